"""Operators, their spectra and scalar kernels: what every other part computes with."""
