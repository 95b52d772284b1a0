"""A simulation study as a declaration, and what its methods return."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.checks import whole_number
from gibbs.errors import InputError, examples

Scenario = Callable[[np.random.Generator], Any]
Method = Callable[[Sequence[Any], Sequence[int]], Iterable[Sequence[Any]]]
Metric = Callable[[Any, Any], float | None]

# The columns that stand beside those of `by` in every summary.
_OWN_COLUMNS = (
    *("scenario", "method", "replication", "metric"),
    *("mean", "difference", "se", "replications", "failed"),
)


@dataclass(frozen=True)
class Study:
    """Every method meets the same data sets, and every metric scores every estimate.

    Args:
        name: Names the folder of results.
        scenarios: Each draws one data set from a NumPy generator, and from no other source.
        methods: Each takes several data sets, so that they can share lanes, and a seed for each.
            It returns a list of estimates for each. `each` makes one from a plain estimator.
        metrics: Each takes a data set and an estimate, and returns a number. NaN counts as a
            failure, and None means that the metric does not apply.
        replications: Data sets for each scenario.
        by: The attributes that tell a list's estimates apart, such as the quantile.
        seed: With the scenario and the replication's number, this fixes each data set.
        per_task: Replications in one task of the batch.
        published: Gives figures for `compare`: a cell's columns, metric, published and binding.
        tolerances: For each metric, the (relative, absolute) gap from those that is allowed.
        keep_estimates: False saves disk space, but a new metric then needs new fits.

    >>> from gibbs import studies
    >>> studies.Study(
    ...     "means",
    ...     scenarios={"normal": lambda rng: rng.normal(size=9)},
    ...     methods={"median": lambda data_sets, seeds: [[np.median(y)] for y in data_sets]},
    ...     metrics={"error": lambda y, estimate: estimate**2},
    ...     replications=40,
    ... ).cell
    ['scenario', 'method']
    """

    name: str
    scenarios: Mapping[str, Scenario]
    methods: Mapping[str, Method]
    metrics: Mapping[str, Metric]
    replications: int
    by: tuple[str, ...] = ()
    seed: int = 0
    per_task: int = 20
    published: Callable[[], pd.DataFrame] | None = None
    tolerances: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    keep_estimates: bool = True

    def __post_init__(self) -> None:
        whole_number(self.replications, "replications", 1)
        whole_number(self.per_task, "per_task", 1)
        whole_number(self.seed, "seed", 0)
        for kind in "scenarios", "methods", "metrics":
            _require_named_functions(kind, getattr(self, kind))
        object.__setattr__(self, "by", (self.by,) if isinstance(self.by, str) else tuple(self.by))
        if taken := [label for label in self.by if label in _OWN_COLUMNS]:
            raise InputError(
                f"by names {examples(taken)}, which the study's tables use for something else.",
                "Rename that attribute of the estimates.",
            )

    @property
    def cell(self) -> list[str]:
        return ["scenario", "method", *self.by]

    def method_seed(self, scenario: str, replication: int) -> int:
        """The seed that every method is given with this data set."""
        return _first_seed(self._generator(scenario, replication))

    def data_set(self, scenario: str, replication: int) -> Any:
        """It depends only on the study's seed, the scenario and the replication's number."""
        generator = self._generator(scenario, replication)
        _first_seed(generator)
        return self.scenarios[scenario](generator)

    def _generator(self, scenario: str, replication: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(scenario.encode()), replication])


def _first_seed(generator: np.random.Generator) -> int:
    return int(generator.integers(2**63))


def _require_named_functions(kind: str, parts: Any) -> None:
    if not isinstance(parts, Mapping):
        raise InputError(f"The study's {kind} have no names.", "Give a dict of functions.")
    if wrong := [name for name, part in parts.items() if not callable(part)]:
        raise InputError(
            f"Among the study's {kind}, {examples(wrong)} cannot be called.",
            "Give the function itself, and not its result.",
        )


class Diagnosed(list[Any]):
    """One data set's estimates, with what is known of the fit that made them.

    Args:
        estimates: As a method would return them in a plain list.
        rhat: The fit's largest R-hat.
        ess: Its smallest effective sample size.
        warnings: What needs attention in it.

    >>> from gibbs import studies
    >>> estimates = studies.Diagnosed([0.3, 0.7], rhat=1.01, ess=850)
    >>> estimates[0], estimates.ess
    (0.3, 850.0)
    """

    def __init__(
        self,
        estimates: Iterable[Any],
        *,
        rhat: float = np.nan,
        ess: float = np.nan,
        warnings: Iterable[str] = (),
    ) -> None:
        super().__init__(estimates)
        self.rhat = float(rhat)
        self.ess = float(ess)
        self.warnings = [str(warning) for warning in warnings]


def each(estimator: Callable[[Any, int], Any]) -> Method:
    """A method that fits one data set at a time, so that each has its own seconds and warnings.

    Args:
        estimator: A function of a data set and a seed. It returns an estimate, or a `list` of them.

    >>> from gibbs import studies
    >>> median = studies.each(lambda y, seed: float(np.median(y)))
    >>> list(median([[1, 2, 9], [4, 5, 6]], [0, 1]))
    [[2.0], [5.0]]
    """
    return _OneAtATime(estimator)


@dataclass(frozen=True)
class _OneAtATime:
    estimator: Callable[[Any, int], Any]

    def __call__(self, data_sets: Sequence[Any], seeds: Sequence[int]) -> Iterator[list[Any]]:
        for data, seed in zip(data_sets, seeds, strict=True):
            answer = self.estimator(data, seed)
            yield answer if isinstance(answer, list) else [answer]
