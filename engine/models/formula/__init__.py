"""Growth curves whose mean value function a user writes as a formula."""
