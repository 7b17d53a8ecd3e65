"""The methods. Each takes a `Model` and gives a tour."""
