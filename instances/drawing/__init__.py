"""Instances and copies that are drawn from a seed."""
