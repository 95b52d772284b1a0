"""How far a connected cluster may sprawl: choosing the charge on its boundary, and warning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.clusters.counts import Counts
from gibbs.clusters.pieces import Pieces, each
from gibbs.clusters.scan.heuristic import Hierarchy, Search
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.clusters.scan.probability import ProbabilityModel
from gibbs.clusters.scan.results import Found, check_limits
from gibbs.engine.progress import silent
from gibbs.errors import Message, setting
from gibbs.graph import Graph

Finder = Callable[[Search, np.ndarray, np.random.Generator], Found]

FEWEST_TO_SPRAWL = 10
# What a typical area pays for standing alone, so that the choice does not depend on the degrees.
# At much less than the first, the best set of a map with no cluster spreads across it.
_CHARGES_AN_AREA = np.array([0.9, 1.3, 1.8])
_CALIBRATION_MAPS = 49


@dataclass(frozen=True)
class Standardised:
    """A search at each of several `charges`, whose statistics are put on one scale.

    The highest gives the cluster. Their mean is tested, which has more power than their maximum.
    """

    find: Finder
    charges: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def on(
        cls, find: Finder, search: Search, model: ProbabilityModel, test: MonteCarlo, pieces: Pieces
    ) -> "Standardised":
        """The scale comes from maps that the test does not use, which keeps that exact."""
        degree = len(search.adjacency[1]) / len(search.load)
        charges, scatter = _CHARGES_AN_AREA / max(degree, 1), model.null()

        def statistics(number: int, _: Any) -> list[float]:
            cases = scatter(rng := np.random.default_rng([test.seed, number, 1]))
            return [find(search.charging(charge), cases, rng).tested for charge in charges]

        numbers = range(_CALIBRATION_MAPS)
        null = np.array(pieces.gather(model.saved_as("scale"), each(statistics), numbers))
        return cls(find, charges, null.mean(axis=0), np.maximum(null.std(axis=0), 0.1))

    def __call__(self, search: Search, cases: np.ndarray, rng: np.random.Generator) -> Found:
        found = [self.find(search.charging(charge), cases, rng) for charge in self.charges]
        scores = (np.array([one.tested for one in found]) - self.mean) / self.sd
        best = max(range(len(found)), key=lambda k: (found[k].tested > 0, scores[k]))
        own = {**found[best].own, "compactness": self.charges[best], "score": scores.mean()}
        return Found(found[best].window, scores.mean(), own)


def compact_scan(
    counts: Counts, graph: Graph, test: MonteCarlo, workers: int | None
) -> tuple[Callable[[np.ndarray, np.random.Generator], Found], np.ndarray]:
    """The search that "auto" makes of any map with these expected counts, and its replicates."""
    model = ProbabilityModel(counts)
    search = Search.on(graph, model, check_limits(counts, 0.5), 0)
    pieces = Pieces(workers, silent, None, defaults.CHECKPOINT_EVERY)
    with pieces.of("compact scan", {}):
        find = partial(Standardised.on(Hierarchy(), search, model, test, pieces), search)
        return find, test.null_maxima(model, lambda cases, rng: find(cases, rng).tested, pieces)


def mark_sprawl(found: Sequence[Found], graph: Graph, warnings: list[str]) -> list[Found]:
    """Mark the clusters whose boundary is over twice a round patch's, and warn of the first."""
    marked: list[Found] = []
    degree = 2 * len(graph.edges) / len(graph)
    for number, one in enumerate(found, 1):
        size, ends = len(one.window.areas), np.isin(graph.edges, one.window.areas)
        leaving = np.count_nonzero(ends[:, 0] != ends[:, 1])
        sprawls = size >= FEWEST_TO_SPRAWL and leaving > 2 * degree * np.sqrt(size)
        if sprawls and not any(earlier.sprawls for earlier in marked):
            warnings.append(
                Message(
                    f"Cluster {number} sprawls: {leaving:,} edges leave its {size:,} areas, "
                    "many of which are probably high by chance.",
                    "To find where the risk lies, use averaged, or hierarchical with "
                    + setting("compactness", "auto")
                    + ".",
                )
            )
        marked.append(one._replace(sprawls=bool(sprawls)))
    return marked
