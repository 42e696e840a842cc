"""The heuristics for the network problem."""
