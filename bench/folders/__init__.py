"""Changing a result folder without solving anything."""
