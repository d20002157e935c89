"""`posterior`: Bayesian estimates, and the evidence for each curve."""
