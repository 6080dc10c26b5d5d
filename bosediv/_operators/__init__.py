"""The divergence of two operators, its expansions and its derivatives."""
