"""The parts of a sensitivity study: its inputs, its blocks of Sobol indices, and its scenarios."""
