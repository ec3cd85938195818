"""LocalGLMnet as a model of default."""

from dataclasses import dataclass

from pipelines.models.localglmnet.shared import LocalModel
from pipelines.models.neural.ensemble import NetworkEstimator


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnet(LocalModel, NetworkEstimator):
    """logit(PD) = b0 + sum of beta_j(x) z_j, where a network gives the attentions beta(x).

    A feature's contribution is the sum of its own terms, averaged over the members, so `explain`
    is exact. `text_columns` names columns of free text. docs/parameters.md describes the rest.
    """

    name = "localglmnet"
