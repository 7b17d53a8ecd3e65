"""The RSU's side: it follows the daemon's commands, and wakes its RSUs whenever it is in doubt."""
