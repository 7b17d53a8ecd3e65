"""What a long-running program needs of its host: a log, systemd, and threads for calls that block."""
