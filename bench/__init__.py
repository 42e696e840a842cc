"""Solver registry, runner, result store, measures and the regression gate."""
