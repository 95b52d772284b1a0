"""The six scenarios of Onizuka, Hashimoto and Sugasawa, section 3.1, as the authors ran them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gibbs import Graph

SIDE, REPEATS = 10, 5
GRAPH = Graph.lattice(SIDE, SIDE)
POINTS = np.indices((SIDE, SIDE)).reshape(2, -1).T + 1.0

_FROM_CENTRE = np.abs(POINTS - 5.5)
_RING = POINTS.max(axis=1)

SIGNALS = {
    # The 24 cells within distance 2 of any of the four central ones.
    "Two blocks": 5.0 * (np.hypot(*(_FROM_CENTRE - 0.5).T) <= 2),
    "Exponential": np.round(5 * np.exp(-np.sum(_FROM_CENTRE**2, axis=1) / 6), 1),
}
NOISE_SDS = {
    "I": np.ones(SIDE**2),
    "II": np.select([_RING <= 5, POINTS.min(axis=1) >= 6], [0.5, 2.0], 1.0),
    "III": np.select([_RING <= 4, _RING <= 6, _RING <= 8], [0.5, 1.0, 1.5], 2.0),
}


class DataSet(NamedTuple):
    """`y` is (areas, repeats), with normal noise about the `signal`."""

    y: np.ndarray
    graph: Graph
    points: np.ndarray
    signal: np.ndarray
    sd: np.ndarray

    def truth(self, p: float) -> np.ndarray:
        return self.signal + self.sd * ndtri(p)


@dataclass(frozen=True)
class Scenario:
    signal: str
    noise: str
    # In the authors' generator, the 36 outer cells repeat the signal of four corner cells.
    slip: bool = False

    def __call__(self, rng: np.random.Generator) -> DataSet:
        signal, sd = SIGNALS[self.signal].copy(), NOISE_SDS[self.noise]
        if self.slip:
            signal[_RING >= 9] = np.resize([0.1, 0, 0, 0], 36)
        y = rng.normal(signal[:, None], sd[:, None], (len(signal), REPEATS))
        return DataSet(y, GRAPH, POINTS, signal, sd)


SCENARIOS = {
    "i": Scenario("Two blocks", "I"),
    "ii": Scenario("Two blocks", "II"),
    "iii": Scenario("Two blocks", "III"),
    "iv": Scenario("Exponential", "I"),
    "v": Scenario("Exponential", "II"),
    "vi": Scenario("Exponential", "III", slip=True),
}
