"""`fit`: growth models, fitted and ranked."""
