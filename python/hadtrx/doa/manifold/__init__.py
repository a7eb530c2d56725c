"""What the chains see of a direction."""
