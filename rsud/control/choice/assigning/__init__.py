"""Which awake RSU each vehicle uses, and who has been told so."""
