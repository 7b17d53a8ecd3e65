"""Working out where each RSU reaches, for `rsud coverage`. The daemon imports none of this."""
