"""Deciding which stored runs are still valid after a change to a solver or to cachegap."""
