"""From the keys of a scenario to an instance."""
