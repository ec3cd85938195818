"""Statistics of predictions against outcomes, on plain arrays."""
