"""Discrete hazard models with covariates."""
