"""The files that a run of a user's solver depends on."""
