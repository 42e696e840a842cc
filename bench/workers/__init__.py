"""The processes that run solvers, and the limits on them."""
