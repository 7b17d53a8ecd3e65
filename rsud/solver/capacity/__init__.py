"""The parts of the search under capacities: an assignment and its moves, annealing, and the bound."""
