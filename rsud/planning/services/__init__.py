"""Which sites get which service boxes."""
