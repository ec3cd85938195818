import json

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, Recalibration
from tests.support.browser import MARKUP, open_page
from tests.support.workspaces import call


@pytest.fixture
def scored(book, loans):
    return pd.DataFrame({"p": book.true_pd, "y": loans[1], "day": book.origination_date})


def validate(folder, table, *options):
    table.to_csv(folder / "in.csv", index=False)
    call(folder, "validate", "in.csv", "--pd", "p", "--target", "y", "--out", "r.html", *options)
    figures = json.loads((folder / "r.json").read_text())
    return figures, {
        area: own["colour"] for area, own in figures["review"]["verdicts"]["model"].items()
    }


def test_true_pds_are_green_and_halved_ones_red(scored, tmp_path):
    scored[::2].to_csv(tmp_path / "earlier.csv")
    assert set(validate(tmp_path, scored, "--reference", "earlier.csv")[1].values()) == {"green"}
    colours = validate(tmp_path, scored.assign(p=scored.p / 2), "--reference", "earlier.csv")[1]
    assert list(colours.values()) == ["red", "green", "red", "green"]


def test_the_advice_on_halved_pds_mends_them(scored, tmp_path):
    halved = scored.assign(p=scored.p / 2)
    verdict = validate(tmp_path, halved)[0]["review"]["verdicts"]["model"]["calibration"]
    assert "pipelines.Recalibration.fit(..., method='intercept')" in verdict["sentence"]
    moved = Recalibration.fit(halved.y[::2], halved.p[::2], method="intercept")
    rest = halved[1::2].assign(p=moved(halved.p[1::2]))
    assert validate(tmp_path, rest)[1]["calibration"] != "red"


def test_blanks_are_counted_and_one_class_is_not_green(scored, tmp_path):
    table = scored.assign(
        y=np.where(scored.index < 5000, 0, np.nan), p=scored.p.mask(scored.index < 9)
    )
    figures, colours = validate(tmp_path, table)
    assert (figures["evaluated"], figures["young"], figures["left_out"][0]["rows"]) == (
        4991,
        1000,
        9,
    )
    assert (colours["calibration"], colours["discrimination"], colours["data_quality"]) == (
        "red",
        "amber",
        "amber",
    )


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ("p = 100 * p", [], "line 2: 'p' is .*from 0 to 1"),
        ("y = y + 1", [], "Name the bad ones with --bad"),
        ("y = y", ["--bad", "lost"], "No loan has 'lost'"),
        ("y = y", ["--segment", "nope"], "no column 'nope'"),
        ("y = y", ["--grade", "A=0.5"], "end at 1"),
        ("y = y", ["--out", "in.csv"], "ends in .html"),
    ],
)
def test_a_mistake_is_named(scored, tmp_path, change, options, cause):
    with pytest.raises(LoanlensError, match=cause):
        validate(tmp_path, scored.eval(change), *options)


def test_a_fault_in_one_segment_is_found_and_its_name_stays_text(scored, tmp_path, page):
    is_own = scored.index % 3 == 0
    table = scored.assign(
        **{MARKUP: np.where(is_own, MARKUP, "rest")},
        p=(scored.p * np.where(is_own, 0.6, 1.2)).clip(0, 1),
    )
    validate(tmp_path, table, "--segment", MARKUP, "--date", "day")
    open_page(page, tmp_path / "r.html")
    assert f"too low for {MARKUP} {MARKUP}" in page.inner_text("#verdict-calibration")
