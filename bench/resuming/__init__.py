"""Which stored runs still hold, after a change to a solver or to cachegap."""
