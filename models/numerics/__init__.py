"""Numerical code that the searches of all problems share."""
