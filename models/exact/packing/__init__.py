"""Branch and bound for layers of unequal size. docs/exact-search.md explains its steps."""
