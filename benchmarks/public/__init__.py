"""Accuracy on public loans."""
