"""Directional modulation: precoders, secrecy figures and the link. Needs no GNU Radio."""
