"""Scoring a solver in the calling process, quickly enough for tuning its options."""
