"""Random demands and positions: simulating them, and choosing an answer by its risk."""
