"""The times of a feed: how they are spelled, which clock they make, and their order."""
