"""What reasons are measured from, where that is the applicants who were only just approved."""

from pipelines.workflow.review.models import Fitted

_NEWEST, _NEAREST = 10_000, 200


def cutoff_baselines(fitted: Fitted) -> dict[str, dict[str, float]]:
    """By model's own name and feature, the mean contribution of the newest loans nearest below
    the cut-off. If none is below it, the safest loans stand in."""
    outcomes, found = fitted.data.outcomes, {}
    shuffled = outcomes.sample(frac=1, random_state=0)
    newest = shuffled.sort_values("vintage", kind="stable")[-_NEWEST:]
    loans = fitted.data.loans.loc[newest.index]
    for model in fitted.models.values():
        rated = newest.assign(pd=model.predict_proba(loans)[:, 1])
        count = min(_NEAREST, max(1, len(rated) // 10))
        approved = rated[rated.pd <= fitted.portfolio.fairness.cutoff_for(rated.pd, rated.weight)]
        near = approved.nlargest(count, "pd") if len(approved) else rated.nsmallest(count, "pd")
        terms = model.explain_prepared(model.prepared(loans.loc[near.index]))[0]
        means = near.weight.to_numpy() @ terms / near.weight.sum()
        found[model.name] = dict(zip(model.features_.features, means.tolist(), strict=True))
    return found
