"""Semidefinite programs, by classical steps on measured derivatives."""
