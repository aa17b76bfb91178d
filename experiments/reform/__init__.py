"""A new tariff at the old revenue: its level, who pays, and the page that says so."""
