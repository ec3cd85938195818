from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines import WoeEncoder

SHAPES = ("rising", "falling", "peak", "valley", "free")


def has_shape(rates, shape):
    signs = "".join("+" if b > a else "-" if b < a else "=" for a, b in pairwise(rates))
    left = {
        "rising": signs.lstrip("+"),
        "falling": signs.lstrip("-"),
        "peak": signs.lstrip("+").lstrip("-"),
        "valley": signs.lstrip("-").lstrip("+"),
        "free": "",
    }
    return not left[shape]


def brute_force(goods, bads, shape, max_bins, min_share, min_bads):
    best = 0.0
    for count in range(max_bins):
        for cuts in combinations(range(1, len(goods)), count):
            g, b = np.add.reduceat(goods, [0, *cuts]), np.add.reduceat(bads, [0, *cuts])
            is_large = (g + b >= min_share * (g + b).sum()).all() and (b >= min_bads).all()
            if is_large and has_shape(b / (g + b), shape):
                g, b = g / g.sum(), b / b.sum()
                best = max(best, ((g - b) * np.log(g / b)).sum())
    return best


def from_counts(goods, bads):
    values = np.arange(len(goods))
    return (
        pd.DataFrame({"x": np.r_[values, values]}),
        np.repeat([0, 1], len(goods)),
        np.r_[goods, bads],
    )


@pytest.mark.parametrize("shape", SHAPES)
@given(
    cells=st.lists(st.tuples(st.integers(1, 60), st.integers(1, 30)), min_size=2, max_size=8),
    max_bins=st.integers(1, 6),
    min_share=st.sampled_from([0, 0.125, 0.25]),
    min_bads=st.sampled_from([0, 5, 20]),
)
def test_the_optimiser_equals_brute_force(shape, cells, max_bins, min_share, min_bads):
    goods, bads = np.array(cells).T
    limits = {"shape": shape, "max_bins": max_bins, "min_share": min_share, "min_bads": min_bads}
    encoder = WoeEncoder(**limits).fit(*from_counts(goods, bads))
    assert encoder.summary().iv[0] == pytest.approx(brute_force(goods, bads, **limits), abs=1e-10)


def test_the_published_table():
    """Rusiñol (2019), with the sign slip in its IV corrected."""
    counts = from_counts([42, 152, 246, 405, 475, 339, 147], [8, 48, 54, 45, 25, 11, 3])
    encoder = WoeEncoder(overrides={"x": {"edges": [1, 2, 3, 4, 5, 6]}}).fit(*counts)
    woe = [-0.5728, -1.0783, -0.7147, -0.0338, 0.7134, 1.1971, 1.6608]
    assert encoder.table("x").woe[:7].tolist() == pytest.approx(woe, abs=5e-5)
    assert encoder.summary().iv[0] == pytest.approx(0.6502, abs=5e-5)
    assert encoder.summary().strength[0] == "suspicious"


@pytest.mark.parametrize(
    ("log_odds", "shape"),
    [(lambda x: x, "rising"), (lambda x: -x, "falling"), (lambda x: x**2 / 2, "valley")],
)
def test_the_automatic_shape_is_the_true_one(log_odds, shape):
    rng = np.random.default_rng(0)
    x = rng.normal(size=20_000)
    bad = rng.logistic(size=len(x)) < log_odds(x) - 2
    rates = WoeEncoder().fit(pd.DataFrame({"x": x}), bad).table("x").bad_rate.dropna()
    assert next(name for name in SHAPES if has_shape(rates, name)) == shape


@pytest.mark.parametrize("method", ["tree", "chimerge", "quantile"])
def test_the_other_methods_keep_the_limits_and_do_not_beat_the_optimiser(method, loans):
    X, y = loans[0][["utilisation"]], loans[1]
    limits = {"max_bins": 5, "min_share": 0.08, "min_bads": 10, "shape": "free"}
    table = WoeEncoder(method=method, **limits).fit(X, y).table("utilisation").query("rows > 0")
    assert 2 <= len(table) <= 5
    assert (table.share >= 0.08).all()
    assert (table.bads >= 10).all()
    assert table.iv.sum() <= WoeEncoder(**limits).fit(X, y).summary().iv[0] + 1e-12


@pytest.mark.slow
def test_the_iv_is_never_below_optbinnings(data):
    from benchmarks.public.binning_iv import leads
    from benchmarks.tables import read_table

    found = list(leads(*read_table("hmeq")))
    assert len(found) == 50
    assert min(found) > -1e-9
