"""The network problem, as the harness and the report see it."""
