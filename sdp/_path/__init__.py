"""Following the thermal path to T = 0."""
