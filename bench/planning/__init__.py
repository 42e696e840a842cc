"""Which runs a command asks for, and under which names."""
