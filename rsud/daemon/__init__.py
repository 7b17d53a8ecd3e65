"""The running service: the controller wired to the broker, the workers, the disk and systemd."""
