"""Checks on loans before they reach a model: expectations, units, leaks and the profile."""
