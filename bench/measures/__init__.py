"""Gaps, summaries, statistics and stability measures, computed from stored runs."""
