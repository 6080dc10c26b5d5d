"""Where a state comes from, and how its own numbers are read."""
