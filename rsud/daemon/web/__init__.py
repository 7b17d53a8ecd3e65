"""The HTTP listener: the health check, the metrics and the live map."""
