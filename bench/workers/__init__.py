"""The worker processes that run solvers, and the enforcement of their limits."""
