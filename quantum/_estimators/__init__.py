"""Thermal quantities from shots, and what they cost."""
