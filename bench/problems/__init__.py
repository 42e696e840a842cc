"""The interface between a problem and the harness, and a folder for each problem."""
