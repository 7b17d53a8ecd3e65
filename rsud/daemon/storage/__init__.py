"""The files that outlast the daemon: its state, and what it has learnt of the roads."""
