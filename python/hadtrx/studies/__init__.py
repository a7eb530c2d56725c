"""Monte Carlo studies and benchmarks, run on the product's own code."""
