"""Readers of answer files, which hold placements made by other programs."""
