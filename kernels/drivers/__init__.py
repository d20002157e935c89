"""What runs a block kernel over many points, and reduces its outputs."""
