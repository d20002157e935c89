"""Monte Carlo ensembles of paths: those of the built-in Itô model, and those of a process that a user writes."""
