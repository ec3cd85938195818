"""From a model's log-odds to a PD, and from a PD to points and a grade."""
