"""Growth curves, their likelihoods, and maximum likelihood."""
