"""Traffic in files: recordings and traces, read, written and generated."""
