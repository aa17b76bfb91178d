"""Tariffs as the rates that a run looks up."""
