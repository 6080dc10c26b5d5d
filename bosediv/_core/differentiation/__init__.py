"""Numerical derivatives with error estimates."""
