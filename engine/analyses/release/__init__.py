"""`release`: when to ship."""
