"""The parts of the searches without capacities, and the lower bound that guides them."""
