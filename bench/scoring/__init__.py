"""Turning a solver's answer into a scored run."""
