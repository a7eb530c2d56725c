"""Live Qt displays, and the pictures that the command writes."""
