"""Eigendecompositions in doubles, and the numerical rank."""
