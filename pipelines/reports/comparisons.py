"""The figure of a comparison: each data set's cumulative failures, with the curves that were fitted to them."""

import itertools
from collections.abc import Iterator

from relgrid.engine.analyses.compare.compare import Comparison

from .canvas import (
    Clock,
    Plot,
    draw_failures,
    finite,
    label_rows,
    legend,
    line_style,
    literal,
    panels,
    text_size,
)
from .growth import expected_counts

_MOST_PANELS = 8


def of_comparison(comparison: Comparison) -> Iterator[Plot]:
    """A panel for each data set and method. A model has the same line in all. A paper gives it its own caption."""
    rankings = dict(itertools.islice(comparison.rankings.items(), _MOST_PANELS))
    figure, each = panels("", len(rankings), 2, 3.0)
    models = list(dict.fromkeys(fit.model for ranking in rankings.values() for fit in ranking))
    varies = [len(set(own)) > 1 for own in zip(*rankings, strict=True)]
    for axes, ((name, method), ranking) in zip(each, rankings.items(), strict=True):
        data = ranking.data
        place = Clock.of(data).axis(axes, data.observed_until)
        draw_failures(axes, place, data)
        for fit in (fit for fit in ranking if fit.can_predict):
            times, (counts,) = expected_counts(fit, fit.record[None], data, data.observed_until)
            style = line_style(models.index(fit.model), 0.8)
            axes.plot(place(times), finite(counts), label=literal(fit.model, 40), **style)
        title = ", ".join(itertools.compress([name, method.replace("-", " ")], varies))
        axes.set_title(literal(title, 45), loc="left", fontsize=text_size(0.95, "axes.titlesize"))
        axes.set_ylim(0, 1.1 * max(data.faults, 1))
    label_rows(each, "cumulative failures")
    legend(figure, 4 if max(map(len, models)) < 20 else 2)
    left = len(comparison.rankings) - len(rankings)
    more = f" Another {left:,} data sets or methods are not drawn." * bool(left)
    yield Plot("growth", figure, f"Each curve is fitted to all of its data.{more}")
