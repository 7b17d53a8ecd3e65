"""What would this save me? The controller and its rivals, played over a feed on the feed's own clock."""
