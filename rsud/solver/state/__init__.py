"""What a search works on: the graph of links, the savings of each flip, and the best answer so far."""
