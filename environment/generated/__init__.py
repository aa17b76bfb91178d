"""Loads and weather made from a seed, for runs with no files."""
