"""A divergence before and after channels: one comparison, a grid of them, and plots."""
