"""One run of the genetic algorithm, with the paper's rule for stopping."""

from threading import Event
from typing import NamedTuple

import numpy as np

from gibbs.kernels.potts import criterion as potts
from gibbs.kernels.potts import search as potts_search

MOST_GENERATIONS = 500
_SETTLED_WITHIN, _SETTLED_FOR = 0.01, 5


class Outcome(NamedTuple):
    """`history` has the best and the mean criterion of each generation, on standardised values."""

    labels: np.ndarray
    history: np.ndarray

    @property
    def score(self) -> float:
        return float(self.history[-1, 0])


def evolve(
    model: potts.Model,
    individuals: int,
    max_clusters: int,
    rng: np.random.Generator,
    heat: float = 0.0,
    stop: Event | None = None,
) -> Outcome:
    """Stop when the mean has been close to the best for five generations in a row.

    With `heat`, the local search starts with annealed Gibbs sweeps. The benchmark shows that they
    find nothing better, so the detector does without.
    """
    labels, owners = np.zeros((2, individuals, len(model.value)), np.int64)
    sums = np.zeros((individuals, max_clusters + 1, 4))
    sums[:, 0, potts.COUNT] = model.observed
    people = potts.Labelling(labels, owners, sums)
    nothing = potts.criterion(model, potts.Labelling(labels[0], owners[0], sums[0]))
    scores, settled = np.full(individuals, nothing), 0
    history: list[tuple[float, float]] = []
    while settled < _SETTLED_FOR and len(history) < MOST_GENERATIONS:
        potts_search.next_generation(model, people, scores, heat, rng)
        history.append((scores.max(), scores.mean()))
        settled = settled + 1 if scores.max() - scores.mean() < _SETTLED_WITHIN else 0
        if stop and stop.is_set():
            break
    return Outcome(labels[scores.argmax()].copy(), np.array(history))
