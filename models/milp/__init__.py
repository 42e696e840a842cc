"""The MILP formulations, and a file for each back end that solves them."""
