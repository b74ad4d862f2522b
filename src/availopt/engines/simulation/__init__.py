"""Monte Carlo simulation of transition systems, plain and accelerated."""
