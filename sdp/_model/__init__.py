"""A problem as the user states it, and as the solvers see it."""
