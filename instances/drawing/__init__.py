"""Random instances, and random variants of instances, generated from a seed."""
