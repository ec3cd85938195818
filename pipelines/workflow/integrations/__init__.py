"""DVC, git, MLflow, the servers and webhooks."""
