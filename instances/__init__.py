"""Scenario files, table import, generators and suites."""
