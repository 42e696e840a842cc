"""Planning which runs a command asks for, and naming their solvers and instances."""
