"""Bounds far above any real loan file, so that a broken or hostile one is refused quickly."""

MAX_COLUMNS = 10_000
MAX_CELL_CHARACTERS = 1_000_000
MAX_LINE_CHARACTERS = 10_000_000
MAX_UNPACKED_BYTES = 50 * 2**30
# Loan files shrink to between a third and a thirtieth. The ratio binds only past the allowance.
MAX_PACKING_RATIO = 200
UNPACKED_ALLOWANCE = 100 * 2**20


def unpacked_limit(packed_bytes: int) -> int:
    return min(MAX_UNPACKED_BYTES, max(UNPACKED_ALLOWANCE, MAX_PACKING_RATIO * packed_bytes))
