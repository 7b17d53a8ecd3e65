"""What was learnt of the roads. It answers one question: how many vehicles are expected where, and when."""
