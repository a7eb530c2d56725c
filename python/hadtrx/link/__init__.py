"""The link: frames, their codes, and finding them in samples."""
