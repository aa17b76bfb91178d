"""The feeder within a run: envelopes, the trades that it can carry, and its transformers."""
