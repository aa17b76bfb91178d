"""What the studies after López Lorente (2021) share: the price of a battery, in pounds, and the life of a project."""

YEARS = 25
BATTERY_PER_KW = 244.0
CELLS_PER_KWH = 122.0
BATTERY_PER_KWH = CELLS_PER_KWH + 62.0  # with labour
BATTERY_UPKEEP_SHARE = 0.015
