"""Simulated books, whose true probabilities are known."""
