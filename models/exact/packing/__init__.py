"""Lagrangian search for unequal sizes and for the joint problem."""
