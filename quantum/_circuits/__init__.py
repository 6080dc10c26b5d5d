"""Input states, the interference circuits, and their simulation."""
