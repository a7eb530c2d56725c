"""Measures only the emitter that sends a known pilot."""
