"""Orders that come from Python: bidders, and homes of a user's own class."""
