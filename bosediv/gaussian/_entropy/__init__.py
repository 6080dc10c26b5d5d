"""The public entropies, correlations and divergences of states."""
