"""Explanations of a run's loss in the fixed and the joint problem."""
