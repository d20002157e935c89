"""Catalogue functions, evaluated over many points."""
