"""Commands that work on feeds."""
