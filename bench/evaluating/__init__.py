"""Scoring a solver in this process, quickly enough for a search over its options."""
