"""The run record, and the folder that keeps it."""
