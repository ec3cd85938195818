"""Hyperband through Optuna: a search for a network's depth, widths, penalties and learning rate."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import optuna
import pandas as pd
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import clone

from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.models.base.model import Model
from pipelines.models.neural.settings import TuningSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked

_RANGES = {
    "learning_rate": (3e-4, 2e-2),
    "weight_decay": (1e-3, 3.0),
    "pull": (0.02, 5.0),
    "length_scale": (0.5, 20.0),
}
_MEMBERS, _LONGEST_RUNG = 2, 27
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}


@dataclass(frozen=True)
class Trial:
    number: int
    settings: dict[str, Any]
    state: str
    """complete, pruned, or failed if its loss stopped being a number."""
    curve: list[float]
    """Each epoch's validation deviance."""


@dataclass(frozen=True)
class Tuning:
    best: dict[str, Any]
    """For `set_params`."""
    trials: pd.DataFrame


def tune(
    model: Model,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    *,
    trials: int = 20,
    minutes: float | None = None,
    folder: str | Path | None = None,
    groups: Any = None,
) -> Tuning:
    """Search for a classifier's settings. The first trial is the model as it stands.

    Parameters
    ----------
    model
        An unfitted `LocalGLMnet`, `TLFN` or `DropoutNet`.
    X, y, sample_weight, groups
        The loans, as for `fit`.
    trials, minutes
        The number of trials, and the time after which no more start.
    folder
        Where the search is kept. The same call then takes up an interrupted search, and a larger
        `trials` extends it.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> from pipelines import TLFN
    >>> model = TLFN(max_epochs=2)
    >>> model = model.set_params(**tune(model, X, y, trials=2).best)
    """
    asked = {"trials": trials, "minutes": minutes}
    budget = checked(TuningSettings.model_validate, asked, where="tune")
    sample = Sample.of(X, y, sample_weight, groups=groups)
    return search(model, model.fit_features(sample), sample, None, budget, folder=folder)


def search(
    model: Model,
    features: FeatureSet,
    sample: Sample,
    validation: Sample | None,
    budget: TuningSettings,
    *,
    folder: str | Path | None,
    record: Callable[[Trial], None] = lambda trial: None,
) -> Tuning:
    """As `tune`, with fitted encoders. `record` is called after each new trial."""
    # A trial is a small ensemble, with nothing that takes further fits.
    base = clone(model).set_params(members=min(model.saved_settings()["members"], _MEMBERS))
    if "selection" in base.get_params():
        base.set_params(selection="none")
    training, held = base.adopt_features(features, sample, validation)
    samples = filter(None, (training, held))
    loans = [(pd.util.hash_pandas_object(s.frame).to_numpy(), s.bad, s.weight) for s in samples]
    fingerprint = joblib.hash((repr(base.saved_settings()), features.model_dump_json(), loans))
    study = _study(fingerprint, folder)
    spent = sum(trial.user_attrs["seconds"] for trial in _ended(study))
    while (number := len(_ended(study))) < budget.trials and (
        not number or spent < 60 * (budget.minutes or math.inf)
    ):
        # Seeded by its number, a trial is the same whether or not the search was interrupted.
        study.sampler = optuna.samplers.RandomSampler(seed=(base.random_state + number) % 2**32)
        start = time.monotonic()
        running = study.get_trials(states=[TrialState.RUNNING])
        trial = optuna.Trial(study, running[0]._trial_id) if running else study.ask()
        result = _run(base, trial, training, held)
        trial.set_user_attr("result", vars(result))
        trial.set_user_attr("seconds", time.monotonic() - start)
        spent += time.monotonic() - start
        loss = min(result.curve) if result.state == "complete" else None
        study.tell(trial, loss, _STATES[result.state])
        log.info(f"Tuning {model.name}: trial {number + 1} of {budget.trials}, {result.state}.")
        record(result)
    ended = [Trial(**trial.user_attrs["result"]) for trial in _ended(study)[: budget.trials]]
    table = pd.DataFrame([{"trial": t.number, **t.settings, "state": t.state} for t in ended])
    table["epochs"] = [len(t.curve) for t in ended]
    table["deviance"] = [min(t.curve, default=None) for t in ended]
    return Tuning(ended[table.deviance[table.state == "complete"].idxmin()].settings, table)


def _study(fingerprint: str, folder: str | Path | None) -> optuna.Study:
    """A search on other loans or settings has another fingerprint, and starts afresh."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = None
    if folder:
        Path(folder).mkdir(parents=True, exist_ok=True)
        # Optuna's usual lock is a symbolic link, which Windows lets only administrators make.
        file = str(Path(folder) / f"{fingerprint}.log")
        journal = JournalFileBackend(file, JournalFileOpenLock(file))
        storage = optuna.storages.JournalStorage(journal)
    pruner = optuna.pruners.HyperbandPruner(min_resource=2, max_resource=_LONGEST_RUNG)
    # The name decides each trial's bracket, so it is the same everywhere.
    return optuna.create_study(
        storage=storage, study_name="loanlens", pruner=pruner, load_if_exists=True
    )


def _ended(study: optuna.Study) -> list[FrozenTrial]:
    return [trial for trial in study.get_trials(deepcopy=False) if trial.state.is_finished()]


def _suggested(model: Model, trial: optuna.Trial) -> dict[str, Any]:
    settings = model.saved_settings()
    # The dropout network's penalty is its length-scale.
    penalties = ["length_scale"] if "length_scale" in settings else ["weight_decay", "pull"]
    keys = [key for key in ("learning_rate", *penalties) if key in settings]
    if trial.number == 0:
        return {"widths": list(settings["widths"])} | {key: settings[key] for key in keys}
    depth = trial.suggest_int("depth", 1, 4)
    widths = [trial.suggest_int(f"width_{n}", 16, 256, log=True) for n in range(depth)]
    drawn = {key: trial.suggest_float(key, *_RANGES[key], log=True) for key in keys}
    return {"widths": widths} | {key: float(f"{value:.2g}") for key, value in drawn.items()}


def _run(model: Model, trial: optuna.Trial, training: Sample, held: Sample | None) -> Trial:
    settings = _suggested(model, trial)
    curve: list[float] = []
    reported = trial.study.trials[trial.number].intermediate_values

    def watch(epoch: int, deviance: float) -> None:
        curve.append(deviance)
        if epoch not in reported:
            trial.report(min(curve), epoch)
        if trial.number and trial.should_prune():
            raise optuna.TrialPruned

    state = "complete"
    try:
        model.set_params(**settings).train_network(training, held, watch=watch)
    except optuna.TrialPruned:
        state = "pruned"
    except LoanlensError:
        if not trial.number:
            raise
        state = "failed"
    return Trial(trial.number, settings, state, curve)
