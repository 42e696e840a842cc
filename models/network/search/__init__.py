"""The search behind `lagrangian` and `exact` on a network."""
