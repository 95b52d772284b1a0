"""Power and false alarms where the rates vary anyway, on real maps with simulated cases."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from experiments import reference
from gibbs import clusters

CASES, CLUSTER_SIZE, LEVEL = 20_000, 8, 0.05
WEEKS, OUTBREAK_WEEKS = 20, 3
NORTHEAST, NEW_YORK = "northeast_breast_cancer", "ny_leukemia"


class Setting(NamedTuple):
    """`lasting` and `passing` are coefficients of variation. With the second, there are weeks."""

    method: str
    map: str
    rates: str
    risk: float
    maps: int
    lasting: float = 0.2
    passing: float | None = None
    overdispersion: float | str = "estimate"


SETTINGS = [
    Setting("circular", NORTHEAST, "lognormal", 1, 600),
    Setting("circular", NORTHEAST, "gamma", 1, 600),
    Setting("circular", NORTHEAST, "lognormal", 1.4, 250),
    Setting("circular", NORTHEAST, "lognormal", 1.8, 100),
    Setting("circular", NEW_YORK, "lognormal", 1, 600),
    Setting("circular", NEW_YORK, "gamma", 1, 600),
    Setting("circular", NORTHEAST, "even", 1.25, 150, lasting=0),
    Setting("circular", NORTHEAST, "even", 1.25, 150, lasting=0, overdispersion=0),
    Setting("circular", NORTHEAST, "lognormal", 1, 200, lasting=0.5, passing=0.2),
    Setting("circular", NORTHEAST, "lognormal", 2, 40, lasting=0.5, passing=0.2),
    Setting("averaged", NORTHEAST, "lognormal", 1, 150),
    Setting("averaged", NORTHEAST, "lognormal", 1.4, 100),
    Setting("averaged", NORTHEAST, "lognormal", 1.8, 40),
]


def factors(kind: str, spread: float, size: Any, rng: np.random.Generator) -> np.ndarray:
    """The scans assume neither the gamma distribution nor the lognormal."""
    if kind == "gamma":
        return rng.gamma(spread**-2, spread**2, size)
    return rng.lognormal(0, np.sqrt(np.log1p(spread**2)), size)


def draw(setting: Setting, data: reference.Counts, rng: np.random.Generator) -> np.ndarray:
    """The cluster is a random area and those nearest to it; with weeks, in the last few."""
    areas = len(data.points)
    mean = data.population * factors(setting.rates, setting.lasting, areas, rng)
    distances = np.hypot(*(data.points - data.points[rng.integers(areas)]).T)
    inside = np.argsort(distances)[:CLUSTER_SIZE]
    if setting.passing is None:
        mean[inside] *= setting.risk
    else:
        mean = mean[:, None] * factors(setting.rates, setting.passing, (areas, WEEKS), rng)
        mean[inside, -OUTBREAK_WEEKS:] *= setting.risk
    return rng.multinomial(CASES, mean.ravel() / mean.sum()).reshape(mean.shape)


def raises_alarm(setting: Setting, data: reference.Counts, seed: list[int]) -> bool:
    rng = np.random.default_rng(seed)
    in_time = {} if setting.passing is None else {"prospective": True, "max_periods": 4}
    found = getattr(clusters, setting.method)(
        draw(setting, data, rng),
        data.points,
        population=data.population,
        overdispersion=setting.overdispersion,
        max_clusters=1,
        # Any number of replicates gives the same false alarms, but more give more power.
        replicates=19 if setting.risk == 1 else 99,
        seed=rng.integers(2**31),
        workers=1,
        **in_time,
    )
    return bool((found.clusters["p_value"] <= LEVEL).any())


def measure(seed: int) -> Iterator[dict[str, Any]]:
    data = {name: reference.counts(name) for name in (NORTHEAST, NEW_YORK)}
    for setting in SETTINGS:
        seeds = ([seed, round(100 * setting.risk), k] for k in range(setting.maps))
        share = np.mean([raises_alarm(setting, data[setting.map], one) for one in seeds])
        error = np.sqrt(share * (1 - share) / setting.maps)
        yield setting._asdict() | {"alarms": share, "standard error": error}
