"""The roadside: sites, their geometry, the radio link and what it costs."""
