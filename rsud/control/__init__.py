"""The controller: reports in, a decision out each period. It does no I/O and reads no clock."""
