"""From failure data to fits, their intervals, the choice of a model, and draws."""
