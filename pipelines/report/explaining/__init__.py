"""How a model came to its PDs, in figures and pictures."""
