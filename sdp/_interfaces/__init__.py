"""SDPA files and CVXPY."""
