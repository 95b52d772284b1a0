"""A course over time, or a smooth curve in a covariate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gibbs.data.checks import number_within, wrong_value
from gibbs.data.row_order import index_of
from gibbs.errors import InputError
from gibbs.model.terms.base import Term
from gibbs.model.terms.recipes.base import Hyperparameters, Innovations, Located
from gibbs.model.terms.recipes.periods import Periods, periods_of, plain_numbers, spaced

_MOST_KNOTS = 100
_CROWDED = 0.05  # of the usual gap. Differences over smaller gaps would swamp the data in rounding
_MOST_STEPS = 200  # by which a walk reaches one new time, or crosses one gap


class RandomWalk(Term):
    """A value for each period, whose steps, or changes of slope, are N(0, τ²w²).

    Time is counted in the usual step, which is the median gap between periods. A longer gap has a
    variance in proportion. The level has a flat prior, and at order 2 so has the linear trend.

    On a covariate it is a spline. Values that lie very close together cannot each have a
    coefficient. The walk is then on knots, and is a straight line between them. If there are many
    such values, the knots are at most 100 quantiles of the covariate.

    Args:
        times: (observations,): numbers or dates.
        order: At 1 a forecast stays at the last value, and at 2 it continues the trend.
        cyclic: True if the first period follows one step after the last, as in months numbered 1
            to 12. Or the length of the cycle, such as 12 for a running count of months.
        prior: For the local scales w: "normal", "laplace", "horseshoe", or a `Prior`.
        scale: The prior for the global scale τ. By default, `HalfCauchy(1)`.
        by: (observations,): a covariate that multiplies the term.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import model as gm
    >>> gm.RandomWalk([2018, 2019, 2020, 2020, 2023], order=2)
    <RandomWalk of 4: normal prior, HalfCauchy(1)>
    >>> gm.RandomWalk(range(60), cyclic=12)
    <RandomWalk of 12: normal prior, HalfCauchy(1)>
    """

    def __init__(
        self,
        times: Any,
        *,
        order: int = 1,
        cyclic: bool | float = False,
        prior: Any = "normal",
        scale: Any = None,
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        if isinstance(order, bool) or order not in (1, 2):
            raise wrong_value("order", order, "1 or 2")
        walk = _walk_over(times, int(order), cyclic)
        levels = len(walk.labels)
        if levels < 3 and (order == 2 or walk.cycle):
            raise InputError(
                f"This walk needs at least three periods, and has {levels}.",
                "Use order=1, without a cycle.",
            )
        super().__init__(
            walk.locate("times", times).design,
            walk.operator(walk.times),
            prior=prior,
            scale=scale,
            labels=walk.names(),
            rank=levels - (1 if walk.cycle else walk.order),
            by=by,
            parameter=parameter,
        )
        self.index = index_of(times)
        self.recipe = walk


class Walk(Periods, stored_as="walk"):
    """`cycle` is in steps, and 0 for none. If it `has_knots`, it is linear between its labels."""

    stored_fields = (*Periods.stored_fields, "order", "cycle", "has_knots")

    def __init__(self, labels: Sequence[Any], are_dates: bool, order: int, has_knots: bool) -> None:
        super().__init__(labels, are_dates)
        self.order = order
        self.has_knots = has_knots
        self.cycle = 0.0

    def names(self) -> list[str]:
        """Knots are rounded, if they can still be told apart."""
        short = [f"{knot:.5g}" for knot in self.labels] if self.has_knots else []
        return short if len(set(short)) == len(self.labels) else list(map(str, self.labels))

    def operator(self, times: np.ndarray) -> sparse.csr_array:
        """At order 2, that of Lindgren and Rue (2008) for uneven periods."""
        gaps = np.diff(np.append(times, self.cycle) if self.cycle else times)
        steps = self._differences(len(times))
        if self.order == 1:
            return sparse.diags_array(gaps**-0.5) @ steps
        bends = self._differences(len(gaps))
        spans = abs(bends) @ gaps / 2
        return sparse.diags_array(spans**-0.5) @ bends @ sparse.diags_array(1 / gaps) @ steps

    def _differences(self, size: int) -> sparse.csr_array:
        identity = sparse.eye_array(size, format="csr")
        following = identity[(np.arange(size) + 1) % size]
        return (following - identity)[: size if self.cycle else size - 1]

    def locate(self, name: str, inputs: Any) -> Located:
        times = self.place(inputs)
        if self.cycle:
            times = _phases(times, self.cycle)
        warnings = () if self.cycle else self.far_outside(name, times)
        if not self.has_knots:
            return self.at(times, warnings)
        # A row between two knots takes a share of each.
        knots = np.append(self.times, self.cycle) if self.cycle else self.times
        is_inside = (times >= 0) & (times <= knots[-1])
        after = np.searchsorted(knots, times, "right").clip(1, len(knots) - 1)
        below, above = knots[after - 1], knots[after]
        share = np.where(is_inside, (times - below) / (above - below), 0)
        lower = self.at(np.where(is_inside, below, times), warnings)
        upper = self.at(np.where(is_inside, above % (self.cycle or np.inf), times), warnings)
        design = sparse.diags_array(1 - share) @ lower.design
        return lower._replace(design=design + sparse.diags_array(share) @ upper.design)

    def extend(
        self, values: np.ndarray, new: Any, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        if not len(new):
            return values
        times = self.times
        last = self.cycle or times[-1]
        known = dict(zip(times, values, strict=True))
        within = self._with_steps_between(new[(new > 0) & (new < last)])
        batches = math.ceil(len(within) / _MOST_STEPS)
        for batch in range(batches):
            known |= self._bridge(known, within[batch::batches], innovations)
        later, earlier = new[new > last], new[new < 0][::-1]
        known |= self._onwards(times[-2:], values[-2:], later, innovations)
        known |= self._onwards(times[1::-1], values[1::-1], earlier, innovations)
        return np.stack([*values, *(known[time] for time in new)])

    def _with_steps_between(self, new: np.ndarray) -> np.ndarray:
        """A long gap is crossed a step at a time, whichever of its periods are asked for."""
        ends = np.append(self.times, self.cycle) if self.cycle else self.times
        for after in np.unique(np.searchsorted(ends, new)):
            steps = min(round(ends[after] - ends[after - 1]), _MOST_STEPS)
            between = np.linspace(ends[after - 1], ends[after], steps + 1)[1:-1]
            is_apart = abs(between[:, None] - new).min(axis=1) > _CROWDED
            new = np.union1d(new, between[is_apart])
        return new

    def _bridge(
        self, known: dict[float, Any], new: np.ndarray, innovations: Innovations
    ) -> dict[float, np.ndarray]:
        """Given the known values: the least-squares fit of the contrasts to fresh innovations."""
        times = np.union1d(list(known), new)
        is_new = np.isin(times, new)
        operator = self.operator(times)
        touched = operator[np.unique(operator[:, is_new].tocoo().row)]
        neighbours = np.setdiff1d(touched.indices, np.flatnonzero(is_new))
        values = np.stack([known[time] for time in times[neighbours]])
        wanted = innovations(touched.shape[0]) - np.tensordot(
            touched[:, neighbours].toarray(), values, 1
        )
        drawn = np.tensordot(np.linalg.pinv(touched[:, is_new].toarray()), wanted, 1)
        return dict(zip(new, drawn, strict=True))

    def _onwards(
        self, times: np.ndarray, values: np.ndarray, new: np.ndarray, innovations: Innovations
    ) -> dict[float, np.ndarray]:
        """From the last two `times` on through the `new` ones, about a step at a time."""
        found = {}
        time, value = times[1], values[1]
        gap = abs(times[1] - times[0])
        slope = (values[1] - values[0]) / gap
        for target in new:
            steps = min(math.ceil(abs(target - time)), _MOST_STEPS)
            step = abs(target - time) / steps
            for innovation in innovations(steps):
                if self.order == 1:
                    value = value + np.sqrt(step) * innovation
                else:
                    slope = slope + np.sqrt((gap + step) / 2) * innovation
                    value = value + step * slope
                gap = step
            found[target], time = value, target
        return found


def _walk_over(times: Any, order: int, cyclic: bool | float) -> Walk:
    labels, are_dates = periods_of(times)
    has_cycle = cyclic is not False and cyclic is not np.False_
    if has_cycle and are_dates:
        raise InputError(
            "A cyclic walk takes numbers, and these are dates.",
            "Give each date's place in the cycle, such as its month, with cyclic=12.",
        )
    length = None
    if has_cycle and not isinstance(cyclic, bool | np.bool_):
        length = number_within(cyclic, "cyclic", 0)
        labels = periods_of(labels[0] + _phases(np.array(labels) - labels[0], length))[0]

    knots = labels if are_dates else plain_numbers(_knots(np.array(labels, float)))
    walk = Walk(knots, are_dates, order, has_knots=knots != labels)
    if has_cycle:
        walk.cycle = float(walk.times[-1] + 1 if length is None else round(length / walk.step, 9))
    return walk


def _phases(times: np.ndarray, cycle: float) -> np.ndarray:
    """One that rounding has left just short of the whole cycle is zero."""
    phases = times % cycle
    return np.where(phases > cycle * (1 - 1e-7), 0.0, phases)


def _knots(numbers: np.ndarray) -> np.ndarray:
    gaps = np.diff(numbers)
    is_crowded = gaps < _CROWDED * np.median(gaps)
    if not is_crowded.any():
        return numbers
    if len(numbers) > _MOST_KNOTS and is_crowded.mean() > 0.01:
        numbers = np.quantile(numbers, np.linspace(0, 1, _MOST_KNOTS))
    knots = spaced(numbers, _CROWDED * np.median(np.diff(numbers)))
    knots[-1] = numbers[-1]
    return knots
