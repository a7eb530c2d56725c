"""Radios and phase shifters. None of this has run on hardware; the tests use imitations."""
