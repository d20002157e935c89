"""The drifting model, whose failure rate follows a trend with noise."""
