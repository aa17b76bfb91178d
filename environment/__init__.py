"""The given world: scenario, calendar, weather, loads, tariffs, equipment prices and the value of money."""
