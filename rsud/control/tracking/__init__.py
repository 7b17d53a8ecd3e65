"""Who is where, how old that is, how often each vehicle reports, and who has left."""
