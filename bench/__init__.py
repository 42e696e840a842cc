"""The benchmark harness, which plans runs, executes them, and scores and stores the results."""
