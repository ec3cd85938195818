"""Response distributions: each one's link, its deviance, and the shift that balances it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as log_loss

_LARGEST_LOG = 30


class Family(ABC):
    """`eta` is the linear predictor, as (members, loans); `y` and `weight` have the same shape."""

    @abstractmethod
    def deviance(self, eta: Tensor, y: Tensor) -> Tensor:
        """Each loan's unit deviance."""

    @abstractmethod
    def shift(self, eta: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        """For each member, what `eta` lacks for its mean prediction to be the observed mean."""

    def refitted_deviance(self, eta: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        """Each member's mean deviance, with its intercept refitted.

        Later vintages default more or less than earlier ones. A network is to be judged on what it
        has learned about loans, not on whether its mean happens to be off the same way.
        """
        deviance = self.deviance(eta + self.shift(eta.detach(), y, weight), y)
        return (weight * deviance).sum(1) / weight.sum(1)

    def mean(self, eta: Tensor) -> Tensor:
        return eta.exp()

    def variance(self, eta: Tensor) -> Tensor:
        """How fast the mean moves with `eta`."""
        return self.mean(eta)

    def curvature(self, y: Tensor, share: Tensor) -> float:
        """About how sharply half the deviance bends in `eta`, at the mean of `y`."""
        return 1.0

    def dispersion(self, deviance: float) -> float:
        """The scale on which differences of deviance are chi-squared, given a mean deviance."""
        return 1.0


class Bernoulli(Family):
    def deviance(self, eta: Tensor, y: Tensor) -> Tensor:
        return 2 * log_loss(eta, y.to(eta.dtype), reduction="none")

    def shift(self, eta: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        shift = eta.new_zeros(len(eta), 1)
        for _ in range(14):
            p = (eta + shift).sigmoid()
            slope = _total(weight * p * (1 - p)).clamp(min=1e-9)
            shift = shift + (_total(weight * (y - p)) / slope).clamp(-1, 1)
        return shift

    def mean(self, eta: Tensor) -> Tensor:
        return eta.sigmoid()

    def variance(self, eta: Tensor) -> Tensor:
        return eta.sigmoid() * (-eta).sigmoid()

    def curvature(self, y: Tensor, share: Tensor) -> float:
        return float((share @ y) * (1 - share @ y))


class Gaussian(Family):
    def deviance(self, eta: Tensor, y: Tensor) -> Tensor:
        return (y - eta).square()

    def shift(self, eta: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        return _total(weight * (y - eta)) / _total(weight)

    def mean(self, eta: Tensor) -> Tensor:
        return eta

    def variance(self, eta: Tensor) -> Tensor:
        return torch.ones_like(eta)

    def dispersion(self, deviance: float) -> float:
        return deviance


@dataclass(frozen=True)
class Tweedie(Family):
    """With a log link. The power 1 is Poisson, and 2 is Gamma."""

    power: float
    scale: float = 1.0
    """The dispersion, which divides the deviance, so that noisy amounts count as less evidence."""

    def deviance(self, eta: Tensor, y: Tensor) -> Tensor:
        return self._unscaled(eta, y) / self.scale

    def _unscaled(self, eta: Tensor, y: Tensor) -> Tensor:
        p, eta = self.power, eta.clamp(-_LARGEST_LOG, _LARGEST_LOG)
        if p == 1:
            return 2 * (y.xlogy(y) - y * eta - y + eta.exp())
        if p == 2:
            return 2 * (eta - y.log() + y * (-eta).exp() - 1)
        best = y ** (2 - p) / ((1 - p) * (2 - p))
        return 2 * (best - y * ((1 - p) * eta).exp() / (1 - p) + ((2 - p) * eta).exp() / (2 - p))

    def shift(self, eta: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        mean = eta.clamp(-_LARGEST_LOG, _LARGEST_LOG).exp()
        return (_total(weight * y).clamp(min=1e-12) / _total(weight * mean).clamp(min=1e-12)).log()

    def curvature(self, y: Tensor, share: Tensor) -> float:
        return float(share @ y) ** (2 - self.power) / self.scale


@dataclass(frozen=True)
class FrequencySeverity(Family):
    """Poisson counts with Gamma sizes: the joint deviance of both.

    `eta` has a last axis of log frequency and log severity, and `y` of the observed ones. The
    weight is the exposure, so frequency x weight is the number of claims behind a severity.
    """

    severity_dispersion: float

    def deviance(self, eta: Tensor, y: Tensor) -> Tensor:
        counts = Tweedie(1).deviance(eta[..., 0], y[..., 0])
        sizes = Tweedie(2).deviance(eta[..., 1], y[..., 1])
        return counts + y[..., 0] * sizes / self.severity_dispersion

    def shift(self, eta: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        counts = Tweedie(1).shift(eta[..., 0], y[..., 0], weight)
        sizes = Tweedie(2).shift(eta[..., 1], y[..., 1], weight * y[..., 0])
        return torch.stack([counts, sizes], dim=-1)

    def curvature(self, y: Tensor, share: Tensor) -> float:
        return float(share @ y[:, 0])


def _total(values: Tensor) -> Tensor:
    return values.sum(dim=1, keepdim=True)
