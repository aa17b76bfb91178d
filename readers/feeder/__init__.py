"""OpenDSS models: reading, checking and solving one, and what a run needs of it as plain arrays."""
