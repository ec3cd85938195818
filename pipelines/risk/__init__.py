"""From probabilities to points and grades."""
