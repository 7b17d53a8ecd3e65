"""The road map that the vehicles draw, and the file that keeps it."""
