"""Arguments with one entry a loan, paired and checked once for models and formulas alike."""
