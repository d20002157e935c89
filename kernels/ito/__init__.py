"""The Itô model of fault counts: its measures, its paths and the version-up."""
