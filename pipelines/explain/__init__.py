"""Putting a model's contributions into words."""
