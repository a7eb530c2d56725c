"""Geometry, plans, simulated signals and bounds. Needs no GNU Radio."""
