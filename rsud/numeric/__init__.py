"""What the numerical code stands on: flat arrays, degrees and metres, and the compiling of kernels."""
