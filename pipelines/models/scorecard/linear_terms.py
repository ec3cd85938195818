"""A fitted logit as plain data, so that scoring with it needs no solver."""

from pipelines.plumbing.sections import Section


class Term(Section):
    feature: str
    term: str
    coefficient: float
    std_error: float | None
    p_value: float | None
    vif: float | None


class LinearTerms(Section):
    intercept: float
    slopes: dict[int, float]
    """By column of the encoder."""
    means: list[float]
    terms: list[Term]
    left_out: dict[str, str]
    wrong_signs: list[str]
    selection_shares: dict[str, float]
    alpha: float | None
    mcfadden_r2: float
    aic: float
    bic: float
