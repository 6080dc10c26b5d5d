"""From a formula to a result with an error: estimate it, and refine what falls short."""
