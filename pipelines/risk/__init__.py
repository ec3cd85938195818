"""From probabilities to points, grades, losses and cash flows."""
