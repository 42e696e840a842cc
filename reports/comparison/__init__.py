"""The comparison report, which compares the solvers in a result folder."""
