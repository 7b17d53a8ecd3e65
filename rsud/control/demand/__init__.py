"""What is learnt of the roads, and from that: how many vehicles are expected where, and when."""
