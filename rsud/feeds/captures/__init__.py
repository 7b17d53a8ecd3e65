"""Files of messages as they were sent, in any telemetry format."""
