"""A simulation's result as one HTML file that needs no script and no network."""

from rsud.simulation.report.page import render

__all__ = ["render"]
