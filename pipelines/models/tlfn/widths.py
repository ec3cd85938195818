"""The widths that Rusiñol (2019) tries, from three rules for the size of a hidden layer."""

from itertools import product

# The thesis's widest layer. Two of the rules double with every further feature.
_WIDEST, _BETWEEN = 511, 30


def widths_by_rule(features: int) -> list[tuple[int, ...]]:
    """Each pair of n - 1, 30, 2^n / n + 1 and 2^n - 1, for n features.

    The rules are those of Tamura and Tateishi (1997), Zhang and others (2003), and Hunter and
    others (2012).

    >>> sorted({first for first, _ in widths_by_rule(9)})
    [8, 30, 58, 511]
    """
    power = 2 ** min(features, 64)
    rules = (features - 1, _BETWEEN, round(power / features + 1), power - 1)
    return list(product(sorted({min(max(width, 1), _WIDEST) for width in rules}), repeat=2))
