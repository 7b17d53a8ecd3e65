"""A plan that changes in place, its local search, and the kicks that leave a local optimum."""
