"""The commands. Each module declares its own, and imports nothing heavy until one is carried out."""
