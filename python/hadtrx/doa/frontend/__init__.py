"""From samples to whitened covariances: framing, DC, noise, health, bands and IQ images."""
