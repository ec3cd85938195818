"""NA for North America stays apart from a blank, from the file to every kind of score."""

import numpy as np
import pandas as pd
import pytest

from pipelines import Scorecard, WoeEncoder, load
from tests.support.books import init
from tests.support.workspaces import call, edit, refit_month

rng = np.random.default_rng(0)
REGION = pd.Series(rng.choice(np.array(["NA", "EU", "APAC", None]), 4000), name="region")
BAD = rng.random(4000) < np.where(REGION == "NA", 0.4, 0.1)
NEW = pd.DataFrame({"region": ["NA", None]})


def test_an_estimator_and_the_encoder_keep_it(tmp_path):
    Scorecard().fit(REGION.to_frame(), BAD).save(tmp_path / "card")
    card = load(tmp_path / "card")
    assert card.predict_table(NEW).pd.tolist() == pytest.approx([0.4, 0.1], abs=0.03)
    for encoder in (WoeEncoder().fit(REGION.to_frame(), BAD), card.encoder_):
        assert encoder.transform(NEW).region.diff()[1] == pytest.approx(np.log(6), abs=0.3)


@pytest.mark.slow
def test_a_refit_its_score_file_and_its_sql_keep_it(tmp_path):
    import sqlite3

    loans = pd.DataFrame({"region": REGION, "x": rng.normal(size=4000)})
    init(
        tmp_path, loans.assign(status=np.where(BAD, "bad", "good")), "--target=status", "--bad=bad"
    )
    edit(tmp_path, {".models": ["scorecard"]})
    refit_month(tmp_path, "2024-12")
    NEW.assign(x=0).to_csv(tmp_path / "new.csv", index=False)
    call(tmp_path, "score", "new.csv", "--out", "scores.csv")
    call(tmp_path, "export", "--format", "sql", "--out", "card.sql")
    database = sqlite3.connect(":memory:")
    NEW.assign(x=0).to_sql("loans", database, index=False)
    by_sql = pd.read_sql((tmp_path / "card.sql").read_text(), database).pd
    scored = pd.read_csv(tmp_path / "scores.csv").pd
    assert scored.tolist() == pytest.approx([0.4, 0.1], abs=0.03)
    np.testing.assert_allclose(by_sql, scored, atol=1e-9)
