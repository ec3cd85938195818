"""The scorecard: a logit on weight of evidence."""
