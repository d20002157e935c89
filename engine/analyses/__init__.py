"""The questions that are asked of failure data. Each has its options, its computation and result, and its wording."""
