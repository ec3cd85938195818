"""Workspaces and refits: parameters, the step graph, DVC files and MLflow."""
