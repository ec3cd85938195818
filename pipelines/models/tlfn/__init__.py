"""The two-layer feed-forward network (TLFN)."""
