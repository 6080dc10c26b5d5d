"""Two states, put into the form that the formulas of `_divergences` take."""
