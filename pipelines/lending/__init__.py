"""Whom to lend to and at what price, as sums over the engine in `losses`."""
