"""Baselines, and the comparison of results with one."""
