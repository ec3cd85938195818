"""Accuracy on simulated loans, whose truth is known."""
