"""The formulas, in doubles and in multiprecision. They take clean arrays and decide nothing."""
