"""The Rényi family and its relatives, computed one way for operators and for Gaussian states."""
