"""The part of a direction's error that the array causes, as the fit's residual shows it."""
