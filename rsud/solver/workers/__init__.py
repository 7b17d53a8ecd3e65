"""Processes that solve the same job side by side."""
