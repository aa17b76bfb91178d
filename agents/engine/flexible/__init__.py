"""Energy that can wait: stores, what their contents are worth, and how they are run and traded."""
