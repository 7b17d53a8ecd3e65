"""What the numerical code stands on: flat arrays, portable functions, degrees and metres, and kernels."""
