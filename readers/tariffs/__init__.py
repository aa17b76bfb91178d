"""Tariffs as users write them: tables of windows, retail plans and network tariffs."""
