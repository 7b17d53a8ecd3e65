"""Commands that ask or order a running daemon."""
