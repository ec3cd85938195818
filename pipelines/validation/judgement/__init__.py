"""From the statistics to verdicts: on a test set, on a champion in use, and on a backtest."""
