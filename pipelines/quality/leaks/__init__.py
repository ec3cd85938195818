"""The signs by which the leakage guard knows a field that is written after the decision."""
