"""Where cases come from: Hypothesis decides their shape, and NumPy expands it."""
