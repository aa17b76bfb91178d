"""A site's weather over the data year, from any of the usual files."""
