"""The figures and verdicts of a validation, for a refit or for an outside model."""
