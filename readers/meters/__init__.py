"""Meter files. Each format gives channels; these are cleaned, put on standard time, and made into one whole year."""
