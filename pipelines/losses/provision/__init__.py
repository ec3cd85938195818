"""The provision of a tape's open loans: each one's stage and expected credit loss."""
