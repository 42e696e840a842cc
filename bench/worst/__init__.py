"""The search for the small instance on which a solver does worst."""
