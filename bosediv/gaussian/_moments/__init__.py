"""Covariances and means: how steps map them, and their normal modes."""
