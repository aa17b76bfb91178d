"""One interval in compiled code: its arrays, and proposing, booking and settling."""
