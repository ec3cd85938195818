"""Models of events that compete, period by period, such as prepayment and default."""
