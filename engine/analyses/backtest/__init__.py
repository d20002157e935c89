"""`backtest`: how well each model would have predicted."""
