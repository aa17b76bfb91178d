"""Tariffs: plans and windows as users write them, and the rates that a run looks up."""
