"""Measures, checks and holds the gain and phase of each antenna. Needs no GNU Radio."""
