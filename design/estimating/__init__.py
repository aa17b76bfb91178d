"""What a system would save a home that has no meter file, after Elliott (2017)."""
