"""What all models share: encoders, predictions, intervals and bundles."""
