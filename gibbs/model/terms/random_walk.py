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
from gibbs.model.terms.recipes.periods import Periods, periods_of, plain_numbers

_KNOTS = 50
_CROWDED = 0.05  # of the usual gap. Differences over smaller gaps would swamp the data in rounding
_MOST_STEPS = 200  # by which a walk goes on to one new time


class RandomWalk(Term):
    """A value for each period, whose steps, or changes of slope, are N(0, τ²w²).

    Time is counted in the usual step, which is the median gap between periods. A longer gap has a
    variance in proportion. The level has a flat prior, and at order 2 so has the linear trend.

    On a covariate it is a spline. If that has more than 50 values, and some lie very close
    together, the walk is on 50 evenly spaced knots, and is a straight line between them.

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
            walk.operator(),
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

    def operator(self) -> sparse.csr_array:
        """At order 2, that of Lindgren and Rue (2008) for uneven periods."""
        times = self.times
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
            times = np.round(times % self.cycle, 9) % self.cycle
        warnings = () if self.cycle else self.far_outside(name, times)
        if not self.has_knots:
            return self.at(times, warnings)
        # Knots are one step apart. A row between two of them takes a share of each.
        last = self.cycle or self.times[-1]
        is_inside = (times >= 0) & (times <= last)
        below = np.where(is_inside, np.minimum(np.floor(times), last - 1), times)
        above = np.where(is_inside, (below + 1) % (self.cycle or np.inf), times)
        lower, upper = self.at(below, warnings), self.at(above, warnings)
        share = times - below
        design = sparse.diags_array(1 - share) @ lower.design
        return lower._replace(design=design + sparse.diags_array(share) @ upper.design)

    def extend(
        self, values: np.ndarray, new: Any, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        if not len(new):
            return values
        times = self.times
        known = dict(zip(times, values, strict=True))
        if self.cycle:
            known[self.cycle] = values[0]
        last = max(known)
        for time in new[(new > 0) & (new < last)]:
            known[time] = self._between(known, time, innovations(1)[0])
        later, earlier = new[new > last], new[new < 0][::-1]
        known |= self._onwards(times[-2:], values[-2:], later, innovations)
        known |= self._onwards(times[1::-1], values[1::-1], earlier, innovations)
        return np.stack([*values, *(known[time] for time in new)])

    def _between(self, known: dict[float, Any], time: float, innovation: np.ndarray) -> np.ndarray:
        """A bridge between the nearest known periods. At order 2 it ignores the further ones."""
        before = max(one for one in known if one < time)
        after = min(one for one in known if one > time)
        gap = after - before
        share = (time - before) / gap
        variance = gap * share * (1 - share)
        if self.order == 2:
            variance = variance**2 * gap / 3
        return (1 - share) * known[before] + share * known[after] + np.sqrt(variance) * innovation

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
        phases = np.round((np.array(labels) - labels[0]) % length, 9) % length
        labels = periods_of(labels[0] + phases)[0]

    has_knots = not are_dates and _is_crowded(labels)
    if has_knots:
        end = labels[-1] if length is None else labels[0] + length
        labels = plain_numbers(np.linspace(labels[0], end, _KNOTS, endpoint=length is None))
    walk = Walk(labels, are_dates, order, has_knots)
    if has_cycle:
        walk.cycle = float(walk.times[-1] + 1 if length is None else round(length / walk.step, 9))
    return walk


def _is_crowded(numbers: Sequence[float]) -> bool:
    gaps = np.diff(numbers)
    return len(numbers) > _KNOTS and gaps.min() < _CROWDED * np.median(gaps)
