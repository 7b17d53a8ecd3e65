"""Reading the nodes, their distances and their costs."""
