"""From demand and prices to a facility location problem, and from its answer to switches and assignments."""
