"""Whether there is a signal, in which lobe, and within what interval."""
