"""Resolving a solver's name to a description that a worker can load."""
