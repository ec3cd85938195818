"""Which features a LocalGLMnet needs. Each method gives a table by feature, with `kept`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from scipy.special import ndtri
from torch import Tensor

from pipelines.features.binning.bins import Layout
from pipelines.features.inputs import Sample
from pipelines.features.terms import Encoding, TermEncoder
from pipelines.loans.splits import stratified_draw
from pipelines.models.localglmnet.ensemble import AttentionEnsemble
from pipelines.plumbing.errors import LoanlensError

_CONTROLS, _ALPHA, _LEAST_SHARE = 4, 0.001, 0.3
_JUDGED_LOANS, _SWAPPED_LOANS, _HELD_LOANS = 5000, 1000, 20_000
_TRIES, _SPREAD_SHARE = 3, 0.005
_GATE_STEPS, _GATE_BATCH, _GATE_TEMPERATURE = 200, 1024, 0.3
_MOST_NOISY_LOANS = 100_000
# Where the noise test only draws a band, a smaller ensemble draws nearly the same one.
_SHOWN_MEMBERS = 3


def selected(
    fit: AttentionEnsemble, training: Sample, validation: Sample | None
) -> AttentionEnsemble:
    """The untrained ensemble with its settings' selection made, and only the features kept."""
    method = fit.settings.selection
    fit.fit_texts(training)
    if fit.settings.noise_test or method == "noise":
        fit.selection, fit.noise_band = noise_test(fit, training, validation)
    if search := {"backward": backward_elimination, "dropout": learned_dropout}.get(method):
        fit.selection = search(fit, training, validation)
    if method == "none":
        return fit
    if not fit.selection.kept.any():
        raise LoanlensError(f"Selection by {method} kept no feature: none beats noise.")
    return fit.restricted(list(fit.selection.index[fit.selection.kept]))


def noise_test(
    fit: AttentionEnsemble, training: Sample, validation: Sample | None
) -> tuple[pd.DataFrame, float]:
    """Fit again with inputs of pure noise, and count attentions outside the band that they set.

    A feature that has no single attention, such as a category, is judged by its contribution,
    which has the same scale as the attention on a standardised input. An interaction can sit
    wholly in the other feature's attention, so a feature also stays if its influence on the
    prediction is larger than the band.
    """
    rng = np.random.default_rng(fit.options.random_state)
    controls = [f"\0noise {n}" for n in range(_CONTROLS)]

    def with_noise(sample: Sample) -> Sample:
        if len(sample.bad) > _MOST_NOISY_LOANS:
            sample = sample.take(
                stratified_draw(sample.bad, _MOST_NOISY_LOANS / len(sample.bad), seed=0)
            )
        noise = rng.normal(size=(_CONTROLS, len(sample.bad)))
        return sample.with_frame(sample.frame.assign(**dict(zip(controls, noise, strict=True))))

    terms, bins = fit.terms, fit.features.bins
    if fit.settings.inputs not in ("smooth", "standard"):
        binned = training.with_frame(training.frame[list(bins)])
        terms = TermEncoder.fit(binned, bins, "smooth", round_amounts=False)
    unscaled = Encoding(values=[-4, 4], scores=[-4, 4], flags=Layout(kind="number"))
    trial = fit.with_terms(
        TermEncoder(encodings=terms.encodings | dict.fromkeys(controls, unscaled)), added=controls
    )
    if fit.settings.selection != "noise":
        trial.settings = replace(fit.settings, members=min(fit.settings.members, _SHOWN_MEMBERS))
    training = with_noise(training)
    trial.train(training, with_noise(validation) if validation else None)

    trial = trial.as_float32()
    loans = training.frame.sample(min(_JUDGED_LOANS, len(training.bad)), random_state=0)
    added = pd.DataFrame(trial.contributions(loans)[0], loans.index, trial.features.features)
    matrix, main = trial.matrix(loans), list(trial.terms.main_columns.values())
    attentions = trial.attentions(loans) * matrix[:, main].std(axis=0)
    # About zero, not about their mean: noise gets a small constant coefficient, like any feature.
    band = float(ndtri(1 - _ALPHA / 2) * np.sqrt(np.mean(attentions[controls].to_numpy() ** 2)))
    sizes = added - added.mean()
    for name in attentions.columns.intersection(sizes.columns):
        sizes[name] = np.where(attentions[name].isna(), sizes[name], attentions[name])
    share = (sizes.abs() > band).mean()
    threshold = min(0.5, max(_LEAST_SHARE, 3 * share[controls].max()))
    table = share[fit.features_in_use].to_frame("share_outside").assign(threshold=threshold)
    table["influence"] = _influences(trial, matrix[:_SWAPPED_LOANS])[table.index]
    return table.assign(kept=(table.share_outside >= threshold) | (table.influence > band)), band


def _influences(fit: AttentionEnsemble, matrix: np.ndarray) -> pd.Series:
    """The spread in the linear predictor that swapping each feature between loans shows."""
    x, owner = fit.tensor(matrix), torch.from_numpy(fit.features.positions(fit.owners))
    with torch.inference_mode(), fit.threads():
        before = fit.network(x).mean(dim=0)
        changes = {
            name: fit.network(x.where(owner != n, x.roll(1, dims=0))).mean(dim=0) - before
            for n, name in enumerate(fit.features.features)
        }
    return pd.Series(
        {name: float((change.square().mean() / 2).sqrt()) for name, change in changes.items()}
    )


def backward_elimination(
    fit: AttentionEnsemble, training: Sample, validation: Sample | None
) -> pd.DataFrame:
    """Refit without the least useful feature while the held-out deviance is no worse for it.

    "No worse" is within two standard errors of the members' paired differences from the best fit so
    far: a network is no maximum-likelihood fit, so a chi-squared test does not apply.
    """
    kept = fit.features_in_use
    table = pd.DataFrame({"change": np.nan, "noise": np.nan, "kept": True}, kept)
    current = _HeldOut(fit.restricted(kept), training, validation)
    best = current.deviances()
    while len(kept) > 1:
        for name in sorted(kept, key=current.deviance_without)[:_TRIES]:
            rest = [other for other in kept if other != name]
            trial = _HeldOut(fit.restricted(rest), training, validation)
            change = trial.deviances() - best
            noise = 2 * change.std(ddof=1) / np.sqrt(len(change))
            table.loc[name, ["change", "noise"]] = change.mean(), noise
            if change.mean() <= noise:
                table.loc[name, "kept"], kept, current = False, rest, trial
                best = best + change if change.mean() < 0 else best
                break
        else:
            break
    return table


def learned_dropout(
    fit: AttentionEnsemble, training: Sample, validation: Sample | None
) -> pd.DataFrame:
    """Learn each feature's keep rate on held-out loans, at a price in deviance for keeping it.

    A dropped feature loses its attention and its say in the other attentions. Relaxed Bernoulli
    draws (Maddison, Mnih and Teh, 2017) make the rates differentiable.
    """
    names = fit.features_in_use
    held = _HeldOut(fit.restricted(names), training, validation)
    loans, deviance = held.distinct_loans, float(held.deviances().mean())
    log_odds = torch.zeros(len(fit.features.features), requires_grad=True)
    explained = (float(held.gated(log_odds.detach()).mean()) - deviance) / 2
    # BIC's price, twice, since another loan's value costs twice what leaving a feature out would.
    price = 2 * fit.family.dispersion(deviance) * np.log(loans) / loans
    # A network spreads a little of any signal over its idle inputs.
    price += _SPREAD_SHARE * max(0, explained)
    optimizer = torch.optim.Adam([log_odds], lr=0.1)
    with torch.random.fork_rng(devices=[]), fit.threads():
        torch.manual_seed(fit.options.random_state)
        for _ in range(_GATE_STEPS):
            rows = torch.randint(held.z.shape[1], (_GATE_BATCH,))
            draws = torch.rand(len(held.z), _GATE_BATCH, len(log_odds)).logit(1e-6)
            gates = ((log_odds + draws) / _GATE_TEMPERATURE).sigmoid()
            loss = held.gated(gates, rows).mean() + price * log_odds.sigmoid().sum()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
    rates = pd.Series(log_odds.detach().sigmoid().numpy(), fit.features.features, float)[names]
    return pd.DataFrame({"keep_rate": rates, "kept": rates >= 0.5})


class _HeldOut:
    """A trial fit, with each member's own held-out loans as (members, loans)."""

    def __init__(self, fit: AttentionEnsemble, training: Sample, validation: Sample | None) -> None:
        rows = fit.train(training, validation)
        self.fit, self.network = fit, fit.network.float()
        stop = rows.early_stopping_rows[:, :_HELD_LOANS]
        self.distinct_loans = len(np.unique(stop))
        x, self.y, self.weight = (
            torch.from_numpy(values[stop]).float()
            for values in (rows.inputs, rows.response, rows.weight)
        )
        self.z = self.network.embedder(x)
        self.feature = torch.from_numpy(fit.term_features)

    def gated(self, gates: Tensor, rows: Tensor | slice = slice(None)) -> Tensor:
        """Each member's deviance, where a feature whose gate is 0 has another loan's value.

        That costs an idle feature nothing, whereas a mean is a value that no loan may have.
        """
        values = self.z[:, rows]
        z = values.roll(1, dims=1).lerp(values, gates[..., self.feature])
        eta = self.network.from_terms(z)
        return self.fit.family.refitted_deviance(eta, self.y[:, rows], self.weight[:, rows])

    def deviances(self, without: str | None = None) -> np.ndarray:
        gates = torch.tensor([float(name != without) for name in self.fit.features.features])
        with self.fit.threads():
            return self.gated(gates).double().numpy()

    def deviance_without(self, name: str) -> float:
        return float(self.deviances(name).mean())
