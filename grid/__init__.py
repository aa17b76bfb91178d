"""What the homes do to the network."""

# The beginnings of the keys that give a study with no market its year of loads, weather and wholesale prices.
INPUT_KEYS = (
    *("interval_minutes", "calendar.timezone", "population.loads", "meters.", "weather."),
    *("tariffs.price_columns", "tariffs.price_unit"),
)
