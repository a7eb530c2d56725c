"""Learns a direction, and how sure it is, from many measurements. Needs no GNU Radio."""
