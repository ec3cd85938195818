import numpy as np
import pytest

from pipelines.features.binning.candidates import fine_cells

rng = np.random.default_rng(0)
N = 200_000
SHAPES = {
    "normal": rng.normal(size=N),
    "heavy tails": rng.standard_cauchy(N) ** 5,
    "far from zero": 1e15 + rng.integers(500, size=N),
    "mostly zero": np.where(rng.random(N) < 0.995, 0, rng.normal(size=N)),
    "clusters": rng.integers(3, size=N) * 1e9 + rng.random(N),
    "extremes": rng.choice([-np.inf, -1.7e308, -0.0, 0.0, 5e-324, 1.7e308, np.inf], N),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_cells_are_those_that_sorting_gives(shape):
    rng = np.random.default_rng(1)
    numbers, bad = SHAPES[shape].astype(float), (rng.random(N) < 0.2).astype(float)
    (cells, starts), ordered = fine_cells(numbers, bad, np.ones(N), 50), np.sort(numbers)
    below, above = cells.borders.T
    np.testing.assert_array_equal(below, ordered[ordered.searchsorted(above) - 1])
    assert set(ordered[np.arange(1, 50) * N // 50]) - {ordered[0]} <= set(above[starts - 1])
    cell = above.searchsorted(numbers, side="right")
    np.testing.assert_array_equal(
        cells.counts, [np.bincount(cell, w) for w in (None, 1 - bad, bad)]
    )
