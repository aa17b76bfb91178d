"""All that comes before the first interval: the population, its profiles, and the checks on both."""
