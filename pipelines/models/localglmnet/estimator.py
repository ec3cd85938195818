"""LocalGLMnet as a model of default."""

from collections.abc import Collection
from dataclasses import dataclass

from pipelines.features.inputs import Sample
from pipelines.models.base.classifier import Classifier
from pipelines.models.base.model import learned
from pipelines.models.localglmnet import shared
from pipelines.models.localglmnet.ensemble import AttentionEnsemble
from pipelines.models.localglmnet.selection import selected
from pipelines.models.localglmnet.settings import LocalGLMnetSettings
from pipelines.models.neural.ensemble import shapley, train_network
from pipelines.models.neural.rows import holds_out_every_row
from pipelines.models.neural.settings import TrainingSettings


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnet(LocalGLMnetSettings, TrainingSettings, Classifier):
    """logit(PD) = b0 + sum of beta_j(x) z_j, where a network gives the attentions beta(x).

    A feature's contribution is the sum of its own terms, averaged over the members, so `explain` is
    exact.

    Parameters
    ----------
    pull, stacks
        How strongly the hidden layers' additions are pulled to zero, and the networks in a row.
    text_columns, text
        The columns of free text, and how they are read.
    selection, noise_test
        "noise", "backward" or "dropout" drops features first. The noise test alone drops none.
    architecture, inputs, pieces, widths, activation
        The network's shape. "default" or "thesis" decides those that are not given.
    members
        The number of networks that are averaged.
    optimizer, learning_rate, weight_decay, balance, shrinkage
        How it learns. The manual's Parameters describes each under `models`.
    max_epochs, patience, stop_on_rise, batch_size, random_state, threads
        When training stops, and what decides its exact result.
    accelerator, precision, devices, num_nodes, strategy
        Where Lightning trains it.
    monotonic_cst
        By feature, 1 if a higher value never lowers the prediction and -1 if it never raises it.
    encoder, preparation
        A `WoeEncoder` with the binning settings, and a dict of preparation settings.

    Attributes
    ----------
    selection_ : DataFrame
        By feature, what `selection` measured, and whether the feature was `kept`.
    noise_band_ : float or None
        The size of attention that pure noise reaches, if the noise test was run.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> model = LocalGLMnet(monotonic_cst={"bureau_score": -1}, max_epochs=2).fit(X, y)
    >>> list(model.explain(X))
    ['bureau_score', 'utilisation', 'purpose', 'intercept']
    """

    name, settings_type = "localglmnet", LocalGLMnetSettings
    text_columns: Collection[str] = ()

    network_, history_, texts_ = learned("network"), learned("history"), learned("texts")
    selection_, noise_band_ = learned("selection"), learned("noise_band")
    importance, word_map, free_text = shared.importance, shared.word_map, shared.free_text
    attentions, gradients = shared.attentions, shared.gradients
    interactions, interaction_curves = shared.interactions, shared.interaction_curves
    shapley, train_network = shapley, train_network
    holds_out_every_row = property(holds_out_every_row)

    def new_fit(self) -> AttentionEnsemble:
        return AttentionEnsemble(self)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        self.fit_ = selected(self.new_fit(), training, validation)
        self.features_ = self.fit_.features
        self.held_out_ = self.fit_.fit(training, validation, sampled=sampled)
