"""Exact and ball arithmetic. It imports python-flint, so import it only inside a function."""
