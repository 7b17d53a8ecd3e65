"""What is read: the services on offer, the candidate sites, and the demand from tables and feeds."""
