"""What the daemon says of itself: the log, the status, and the snapshot for viewers."""
