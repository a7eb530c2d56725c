"""Directional modulation: precoders and secrecy figures. Needs no GNU Radio."""
