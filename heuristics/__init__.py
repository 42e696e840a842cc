"""The heuristics of the paper, and our own."""
