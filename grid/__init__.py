"""What the homes do to the network."""
