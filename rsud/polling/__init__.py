"""Telemetry that is served over HTTP, and not through the broker."""
