"""What needs a uniform line: ESPRIT, root-MUSIC, and the paper's I-HAD-ESPRIT."""
