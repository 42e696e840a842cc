"""The records of runs, and the result folder that stores them."""
