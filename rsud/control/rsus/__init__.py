"""Each RSU's life cycle and wear, and the commands that are due to it."""
