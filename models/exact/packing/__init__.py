"""The search for unequal sizes. docs/exact-search.md shows how its steps fit together."""
