"""Which model is in use: monthly decisions, monitoring, and changes made by hand."""
