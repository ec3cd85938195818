"""The hybrid, which takes the network or the logit for each loan."""
