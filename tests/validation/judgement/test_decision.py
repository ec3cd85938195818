import pytest

from pipelines.validation.judgement.candidates import Candidates
from pipelines.validation.judgement.decision import Choice, Comparison, Evidence, Shift, decide

CHAMPION = Choice("2024-01", "scorecard")
SMALL, LARGE = (
    Shift(rows=100, before=0.02, after=0.02, moved=0.1, is_large=flag) for flag in (False, True)
)


def compared(deviance, p_value):
    figures = {"champion_deviance": 1, "challenger_deviance": deviance, "p_value": p_value}
    return Comparison(rows=1000, events=50, **figures)


@pytest.mark.parametrize(
    ("proposed", "champion", "approval", "shift", "comparison", "outcome"),
    [
        ("tlfn", None, "large_shift", None, None, "promoted"),
        ("tlfn", None, "manual", None, None, "awaiting approval"),
        (None, None, "manual", None, None, "no champion"),
        (None, CHAMPION, "automatic", None, None, "kept"),
        ("tlfn", CHAMPION, "automatic", None, None, "promoted"),
        ("tlfn", CHAMPION, "large_shift", None, None, "awaiting approval"),
        ("scorecard", CHAMPION, "large_shift", SMALL, None, "refreshed"),
        ("scorecard", CHAMPION, "large_shift", LARGE, None, "awaiting approval"),
        ("scorecard", CHAMPION, "manual", SMALL, compared(1.05, 0.999), "kept"),
        ("scorecard", CHAMPION, "automatic", LARGE, compared(1.05, 0.9), "refreshed"),
        ("scorecard", CHAMPION, "automatic", LARGE, compared(1.005, 0.999), "refreshed"),
    ],
)
def test_a_proposed_fit_is_used_unless_it_is_worse_or_must_wait(
    proposed, champion, approval, shift, comparison, outcome
):
    candidates = Candidates(models={}, pairs=[], put_forward=proposed)
    ruling = decide(Evidence("2024-02", candidates, approval, shift, comparison), champion)
    assert (ruling.outcome, ruling.incumbent) == (outcome, champion)
