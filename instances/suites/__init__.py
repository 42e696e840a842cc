"""Suites of instances, and the library of instances with best known results."""
