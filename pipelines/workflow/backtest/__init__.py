"""Replaying past months' refits, and judging each on the loans that were granted next."""
