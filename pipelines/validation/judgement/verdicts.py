"""Green, amber or red, each with one sentence that says why and what to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from pipelines.loans.kinds import WORDS, Words
from pipelines.plumbing.sections import Section
from pipelines.validation.judgement.assessment import Assessment, Calibration
from pipelines.validation.judgement.misfit import Misfit
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.validation.stability import ACT, LEAST_LOANS, WATCH

Colour = Literal["green", "amber", "red"]
RED_BELOW, AMBER_BELOW, SUSPECT_AUC = 0.01, 0.05, 0.95
LEAST_DEFAULTS, LEAST_AUC = 50, 0.6
AREAS = {
    "calibration": "The predicted rates match the observed ones.",
    "discrimination": "The model ranks loans by their risk.",
    "stability": "Later loans look like those that the model learned from.",
    "data_quality": "The data passed its checks.",
}


@dataclass(frozen=True)
class Verdict:
    colour: Colour
    sentence: str


class Finding(Section):
    """A stored verdict, which has no colour if there is too little data."""

    colour: Colour | None = None
    sentence: str


def calibration_verdict(
    found: Calibration, settings: ValidationSettings, words: Words = WORDS
) -> Verdict:
    """Red needs an error that is both significant, at 1% over all tests, and material."""
    tolerance, tests = settings.tolerance, len({misfit.test for misfit in found.misfits})
    # A few defaults can show that the mean PD is far off, but not what the shape is.
    is_few = found.defaults < LEAST_DEFAULTS
    tested = found.misfits[:1] if is_few else found.misfits
    material = [misfit for misfit in tested if misfit.size > tolerance]
    if red := [misfit for misfit in material if misfit.p_value * tests < RED_BELOW]:
        # The plainest of each kind: a wrong slope makes the groups fail too.
        plainest = {misfit.kind: misfit for misfit in reversed(red)}
        faults = [_misfit(plainest[kind], words) for kind in ("level", "shape") if kind in plainest]
        advice = words.shape_advice if "shape" in plainest else words.mean_advice
        return Verdict("red", f"{'. '.join(faults)}; {advice}.")
    if is_few:
        return _too_few(found, words)
    for misfit in material:
        if misfit.p_value * tests < AMBER_BELOW:
            said = "that may still be chance, so test again next month"
        elif found.is_correlation_stated:
            continue
        elif misfit.p_if_independent * tests < RED_BELOW:
            said = f"this book's {words.vintage}s vary that much, so allow for it in decisions"
        elif misfit.test == "level":
            said = f"these {words.loan}s cannot tell that from chance"
        else:
            continue
        return Verdict("amber", f"{_misfit(misfit, words, is_sure=False)}; {said}.")
    overall = found.overall
    others = f"each error beyond the tolerance of {tolerance:.0%} may be chance"
    return Verdict(
        "green",
        f"The predicted {overall.predicted:.2%} agrees with the observed {overall.observed:.2%}, "
        f"and {others if material else f'no error is beyond the tolerance of {tolerance:.0%}'}; "
        "no action is needed.",
    )


def _misfit(found: Misfit, words: Words, *, is_sure: bool = True) -> str:
    wrong = f"mean {words.pd}" if found.kind == "level" else "shape"
    start = f"The {wrong} {'is wrong' if is_sure else 'looks off'}: the {words.pd}s"
    if found.test == "slope":
        how = "far apart" if found.observed < 1 else "close together"
        return f"{start} lie too {how} (slope {found.observed:.2f}, not 1)"
    grouping = f"{words.pd} band" if found.test == "grade" else found.test
    place = f" for {grouping} {found.group}" if found.group else ""
    centred = " once the overall mean is set right" if found.group else ""
    return (
        f"{start} are too {'low' if found.predicted < found.observed else 'high'}{place}, "
        f"{found.predicted:.2%} against {found.observed:.2%} observed{centred}"
    )


def _too_few(found: Calibration, words: Words) -> Verdict:
    return Verdict(
        "amber",
        f"Too few {words.event}s, so the test cannot tell: the evidence amounts to "
        f"{found.defaults:,.0f}, and a verdict needs {LEAST_DEFAULTS}; test on more {words.loan}s"
        f"{words.test_advice}.",
    )


def discrimination_verdict(found: Assessment, words: Words) -> Verdict:
    overall = found.calibration.overall
    is_few = overall.evidence * min(overall.observed, 1 - overall.observed) < LEAST_DEFAULTS
    if is_few or found.discrimination is None:
        return _too_few(found.calibration, words)
    area = found.discrimination.auc
    said = f"An AUC of {area.value:.3f} ({area.low:.3f} to {area.high:.3f})"
    if area.high < 0.5:
        advice = "check which outcome is the bad one"
        return Verdict("red", f"{said} ranks the wrong way round; {advice}.")
    if area.low <= 0.5 or area.high < LEAST_AUC:
        advice = f"add features that bear on the outcome{words.feature_advice}"
        return Verdict("red", f"{said} is too near chance to rank by; {advice}.")
    if area.low < LEAST_AUC:
        advice = f"look for stronger features{words.feature_advice}"
        return Verdict("amber", f"{said} is not clearly above {LEAST_AUC}; {advice}.")
    if area.value > SUSPECT_AUC:
        advice = "check that none is written after the outcome"
        return Verdict("amber", f"{said} is rare for honest features; {advice}.")
    return Verdict("green", f"{said} is clearly above {LEAST_AUC}; no action is needed.")


def stability_verdict(
    score: Mapping[str, float], features: Mapping[str, float], words: Words
) -> Verdict:
    """`score` has the PSI for each set of later loans, and `features` each feature's largest."""
    if not score:
        needed = f"{LEAST_LOANS} earlier and {LEAST_LOANS} later {words.loan}s"
        said = f"Stability cannot be told without {needed}; add dated ones to compare."
        return Verdict("amber", said)
    later = max(score, key=lambda name: score[name])
    said = f"The score's PSI is {score[later]:.2f} for the {later}"
    moved = [name for name in sorted(features, key=lambda n: -features[n]) if features[name] >= ACT]
    more = f" and {len(moved) - 1} more have" if moved[1:] else " has"
    which = f"{moved[0]} (PSI {features[moved[0]]:.2f}){more} moved" if moved else ""
    also = f", and {which}" if moved else ""
    if score[later] >= ACT:
        advice = "find out what changed before using the model on them"
        return Verdict("red", f"{said}, over {ACT}{also}; {advice}.")
    if score[later] >= WATCH:
        return Verdict("amber", f"{said}, over {WATCH}{also}; watch it next month.")
    if moved:
        return Verdict("amber", f"The score is stable, but {which}; check that this is real.")
    return Verdict("green", f"{said}, under {WATCH}; no action is needed.")
