"""LightGBM: the benchmark that the other models are compared with."""
