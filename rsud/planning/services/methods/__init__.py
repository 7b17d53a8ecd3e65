"""The ways to solve the siting problem. Each takes a `Model` and gives an `Answer`."""
