"""Building an instance from the settings of a scenario."""
