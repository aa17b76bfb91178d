"""What one home should install."""
