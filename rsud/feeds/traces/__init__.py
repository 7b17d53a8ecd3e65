"""Files of positions. Each position becomes a message in rsud's own format."""
