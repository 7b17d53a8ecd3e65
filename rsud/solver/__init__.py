"""Facility location on flat arrays. It knows no vehicle, clock of day or socket."""
