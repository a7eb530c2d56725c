"""From covariances to the directions that fit them."""
