"""Suites, the library, and their files."""
