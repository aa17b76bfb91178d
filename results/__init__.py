"""A finished run: making, storing, summarising and comparing it."""
