"""Held beams, and the ids that follow each emitter."""
