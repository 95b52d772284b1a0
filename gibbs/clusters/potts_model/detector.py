"""Clusters that need not be contiguous, by the Potts model of Ujiie and Fukumoto (2015)."""

from collections.abc import Iterator, Sequence
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from gibbs import defaults
from gibbs.clusters.counts import in_order
from gibbs.clusters.pieces import CheckpointPath, Pieces, each
from gibbs.clusters.potts_model.criterion import Landscape
from gibbs.clusters.potts_model.evolution import MOST_GENERATIONS, Outcome, evolve
from gibbs.clusters.potts_model.lengths import edge_lengths
from gibbs.clusters.result import Clusters, announce, cluster_table
from gibbs.data.checks import number_within, whole_number
from gibbs.data.screening import Screened, codes_in_areas, unwrapped
from gibbs.engine.progress import Progress, silent
from gibbs.errors import InputError, Message, examples, setting
from gibbs.graph import Graph
from gibbs.graph.graph import require_graph, weights_unused
from gibbs.kernels.potts.criterion import Model

# What it costs a typical area to differ from all its neighbours. With ICL's charge for a cluster,
# a lone area must then be about four standard deviations high, which noise rarely is.
LONELINESS = 5.0
REACH_IN_EDGES = 4  # the paper's 2 km, on 500 m cells
_MOST_ESTIMATES, _ALPHA_RANGE = 5, 4
_OWN = ("mean", "gain", "pieces")
_NO_CONSTANT = (
    "As in the paper, the criterion leaves out the prior's normalising constant, although that "
    "depends on the number of clusters. Compare criteria only at one alpha."
)


def potts(
    values: Any,
    graph: Graph,
    *,
    coordinates: Any = None,
    lonlat: bool = False,
    lengths: Any = None,
    alpha: float | str | None = None,
    reach: float | None = None,
    max_share: float = 0.5,
    max_clusters: int = 100,
    restarts: int = 6,
    individuals: int = 16,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Divide a map of densities into a background and higher clusters, each with its own mean.

    Args:
        values: An array (areas,) in the graph's order or a Series indexed by id. NaN is missing.
        graph: The areas and their neighbours.
        coordinates: (areas, 2), from which edges get their length d: in km, with `lonlat`.
        lengths: In their place, one for each of `graph.edges`, or a DataFrame of two ids and a
            length, such as a travel time.
        alpha: Neighbours with one label gain `alpha`/2d². By default it adapts to the map's
            spacing, and "estimate" takes it from the data, by pseudo-likelihood.
        reach: The widest gap within a cluster, the paper's l_d. By default it adapts too.
        max_share: The most of the areas that the clusters hold together.
        restarts: Runs of the genetic algorithm, of which the best is kept.
        individuals: In each generation. The later arguments are as in `circular`.

    >>> from gibbs import Graph, clusters
    >>> values = [1.0, 1.1, 0.9, 5.0, 5.1, 1.0, 0.9, 1.1]
    >>> clusters.potts(values, Graph.chain(8), lengths=np.ones(7)).members(1)
    ['3', '4']
    """
    require_graph(graph)
    densities = _check_values(unwrapped(values), graph)
    distances, remarks = edge_lengths(graph, coordinates, lonlat, lengths)
    remarks += weights_unused(graph, "potts")
    if not isinstance(values, Screened):
        remarks += codes_in_areas(values, "values", graph.ids, pooled=True)
    land = Landscape(densities, graph, distances)
    spacing = float(np.median(land.lengths)) if graph.n_edges else 1.0
    usual = usual_alpha(land)
    estimate = isinstance(alpha, str) and alpha == "estimate"
    strength = (
        usual if estimate or alpha is None else number_within(alpha, "alpha", 0, or_equal=True)
    )
    gap = REACH_IN_EDGES * spacing if reach is None else number_within(reach, "reach", 0)
    settings = {
        "alpha": alpha,
        "reach": reach,
        "lonlat": bool(lonlat),
        "max_share": number_within(max_share, "max_share", 0, 1),
        "max_clusters": whole_number(max_clusters, "max_clusters", 1),
        "restarts": whole_number(restarts, "restarts", 1),
        "individuals": whole_number(individuals, "individuals", 2),
        "seed": whole_number(seed, "seed", 0),
    }
    pieces, notes = Pieces(workers, progress, checkpoint, checkpoint_every), list(_notes(land))
    areas = pd.DataFrame({"id": graph.ids, "cluster": 0, "value": land.values, "stability": 0.0})
    if np.nanmin(land.values) == np.nanmax(land.values):
        notes.append("Every value is the same, so there is no cluster to find.")
        nothing = cluster_table([], False, _OWN)
        return announce(Clusters("potts", nothing, areas, settings, notes=notes), remarks)

    with pieces.of("potts", settings, land.values, land.lengths, graph):
        for attempt in range(_MOST_ESTIMATES):
            model = land.model(strength, gap, max_share)
            runs = _restarts(model, settings, pieces, f"restarts {attempt + 1}")
            labels = max(runs, key=lambda run: run.score).labels
            if not (estimate and labels.any() and usual) or attempt == _MOST_ESTIMATES - 1:
                break
            better = land.pseudo_likelihood_alpha(labels, _ALPHA_RANGE * usual)
            if abs(better - strength) < 0.02 * strength:
                break
            strength = better
    if estimate and not labels.any():
        notes.append("With no cluster, the data say nothing further about alpha.")

    table, areas["cluster"] = _describe(land, model, labels)
    areas["stability"] = np.mean([run.labels > 0 for run in runs], axis=0)
    details = {
        "alpha": strength,
        "reach": gap,
        "criterion": land.criterion(model, labels),
        "distance_penalty": land.distance_penalty(labels, gap),
        "complication_penalty": land.complication_penalty(labels),
        "background": float(np.nanmean(land.values[labels == 0])),
    }
    history = pd.DataFrame(
        (restart, generation, *(scores + land.units))
        for restart, run in enumerate(runs, 1)
        for generation, scores in enumerate(run.history, 1)
    ).set_axis(["restart", "generation", "best", "mean"], axis=1)
    warnings = list(_warnings(runs, labels, model, max_clusters))
    tables = {"convergence": history}
    notes.append(_NO_CONSTANT)
    result = Clusters("potts", table, areas, settings, details, tables, notes, warnings)
    return announce(result, remarks)


def usual_alpha(land: Landscape) -> float:
    ties = land.affinity.sum(axis=1)
    return LONELINESS / float(np.median(ties[ties > 0])) if ties.any() else 0.0


def _check_values(values: Any, graph: Graph) -> np.ndarray:
    found = in_order(values, graph.ids, "values")
    if found.ndim != 1:
        raise InputError(
            "potts takes one value for each area.", "Average the columns, or choose one."
        )
    if np.isnan(found).all():
        raise InputError(
            "There are no data: values is empty, or every value is missing.", "Give some."
        )
    if len(huge := np.flatnonzero(np.abs(found) > 1e100)):
        raise InputError(
            f"Values are infinite or beyond ±1e100 in {examples(graph.ids[i] for i in huge)}.",
            "Correct them, or mark them as missing with NaN.",
        )
    return found


def _restarts(model: Model, settings: dict[str, Any], pieces: Pieces, name: str) -> list[Outcome]:
    most = min(settings["max_clusters"], model.observed)

    def run(number: int, stop: Event) -> Outcome:
        rng = np.random.default_rng([settings["seed"], number])
        return evolve(model, settings["individuals"], most, rng, stop=stop)

    runs = pieces.gather(name, each(run), range(settings["restarts"]))
    return [Outcome(*map(np.asarray, run)) for run in runs]


def _describe(land: Landscape, model: Model, labels: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """A cluster's `gain` is what the criterion would lose without it."""
    whole, rows = land.criterion(model, labels), {}
    for label in np.unique(labels[labels > 0]):
        inside = labels == label
        rows[label] = {
            "size": inside.sum(),
            "mean": land.values[inside].mean(),
            "gain": whole - land.criterion(model, labels * ~inside),
            "pieces": connected_components(land.distances[inside][:, inside])[0],
        }
    ranked = sorted(rows, key=lambda label: -rows[label]["gain"])
    numbers = np.zeros(labels.max() + 1, int)
    numbers[ranked] = np.arange(len(ranked)) + 1
    return cluster_table([rows[label] for label in ranked], False, _OWN), numbers[labels]


def _notes(land: Landscape) -> Iterator[str]:
    if len(missing := np.flatnonzero(~land.observed)):
        yield (
            f"{len(missing):,} of {len(land.graph):,} areas have no value. Paths cross them, but "
            f"they join no cluster: {examples(land.graph.ids[area] for area in missing)}."
        )


def _warnings(
    runs: Sequence[Outcome], labels: np.ndarray, model: Model, max_clusters: int
) -> Iterator[str]:
    alpha = setting("alpha")
    if any(len(run.history) == MOST_GENERATIONS for run in runs):
        yield Message(
            f"A search was still improving after {MOST_GENERATIONS} generations, so a better "
            "configuration may exist.",
            "Look at each area's stability, or raise " + alpha + ".",
        )
    if len(np.unique(labels)) > max_clusters:
        yield Message(
            f"The limit of {max_clusters} cluster(s) was reached.",
            "Raise " + setting("max_clusters") + ", or " + alpha + ".",
        )
    if np.count_nonzero(labels) >= model.room > 0:
        yield Message(
            "The clusters fill all the areas that " + setting("max_share") + " allows them.",
            "Raise it, or " + alpha + ".",
        )
