"""From bytes to vehicles: `decoder` makes reports, and `inbox` keeps each vehicle's newest."""
