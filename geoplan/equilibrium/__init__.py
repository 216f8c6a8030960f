"""Traffic equilibrium on flat arrays: delay functions, shortest paths and solvers."""
