"""From a solver's name to something that a worker can load."""
