"""`predict`: how reliable the software is, and will be."""
