"""What is stored: recordings, calibrations, learned models and designs."""
