"""Pictures of a review and of losses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from pipelines.loans.kinds import Words
from pipelines.losses.book import Losses
from pipelines.report.plots.calibration import reliability_diagram
from pipelines.report.plots.figures import FAINT, SERIES, Picture, line, percent, picture, shortened
from pipelines.validation.judgement.review import Review


@dataclass(frozen=True)
class ReviewPictures:
    diagrams: list[Picture]
    roc: Picture | None
    grades: Picture


def pictures_of(review: Review, titles: Mapping[str, str], words: Words) -> ReviewPictures:
    deciles = [found.calibration.deciles for found in review.assessments.values()]
    low = max(1e-5, min(table.predicted.min() for table in deciles) / 3)
    high = min(
        1, max(10 * low, 3 * max(table[["predicted", "observed"]].max().max() for table in deciles))
    )
    return ReviewPictures(
        [
            reliability_diagram(titles[name], found, (min(low, high / 10), high))
            for name, found in review.assessments.items()
        ],
        _roc(review, titles, words) if review.assessments[review.lead].discrimination else None,
        _grades(review),
    )


def _roc(review: Review, titles: Mapping[str, str], words: Words) -> Picture:
    def draw(axes: Axes) -> None:
        axes.plot([0, 1], [0, 1], color=FAINT, linewidth=0.8)
        for n, (name, found) in enumerate(review.assessments.items()):
            assert found.discrimination
            curve = found.discrimination.roc
            axes.plot(
                curve.goods_caught, curve.bads_caught, label=" " + titles[name], lw=1.2, **line(n)
            )
        axes.set(
            xlim=(0, 1), ylim=(0, 1), title="ROC", ylabel=f"{words.event.capitalize()}s caught"
        )
        axes.set_xlabel(f"Other {words.loan}s caught with them")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(percent)
        axes.legend(loc="lower right")

    return picture("ROC curves", draw, (4.6, 3.8))


def _grades(review: Review) -> Picture:
    shares = review.stability.grades

    def draw(axes: Axes) -> None:
        x, width = np.arange(len(shares)), 0.8 / shares.shape[1]
        for n, (name, share) in enumerate(shares.items()):
            place = x - 0.4 + (n + 0.5) * width
            hatch = ("", "///", "...")[n % 3]
            axes.bar(place, share, width, label=name, color=SERIES[n], hatch=hatch, alpha=0.75)
        axes.set_xticks(x, [shortened(name, 8) for name in shares.index])
        axes.yaxis.set_major_formatter(percent)
        axes.set(xlabel="Grade", ylabel="Share")
        axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))

    return picture("Share of each grade", draw, (6, 2.8))


def vintage_curves(losses: Losses) -> Picture | None:
    if not losses.vintages:
        return None

    def draw(axes: Axes) -> None:
        for n, (period, curve) in enumerate(losses.vintages.items()):
            axes.plot(curve.defaulted, label=period, linewidth=1.2, **line(n))
        if losses.basis.curve is not None:
            axes.plot(losses.basis.curve.defaulted, color="black", lw=2, label="All vintages")
        axes.yaxis.set_major_formatter(percent)
        axes.set(
            xlabel="Months since origination", ylabel="Defaulted", xlim=(0, None), ylim=(0, None)
        )
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    return picture("Share defaulted by age, for each vintage", draw, (7.5, 3.2))
