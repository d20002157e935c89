"""Users' formulas: parsed, simplified, differentiated and assembled into programs for the lanes."""
