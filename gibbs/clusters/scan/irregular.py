"""Connected clusters of any shape: exactly, after Murray et al., or fast, after Inoue et al."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.clusters.pieces import CheckpointPath, Pieces
from gibbs.clusters.result import Clusters, announce
from gibbs.clusters.scan.compactness import Finder, Standardised, mark_sprawl
from gibbs.clusters.scan.heuristic import Best, Hierarchy, Search
from gibbs.clusters.scan.model_choice import probability_model
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.clusters.scan.pilot import PilotSearch, neighbourhoods
from gibbs.clusters.scan.results import Found, check_limits, is_as_sought, refuse_time, scan_result
from gibbs.clusters.scan.unconnected import best_subset, check_case_count, count_notes
from gibbs.clusters.scan.weighting import Weighted
from gibbs.data.checks import number_within, whole_number, wrong_value
from gibbs.engine.progress import Progress, silent
from gibbs.errors import InputError, Message, setting
from gibbs.graph import Graph
from gibbs.graph.graph import require_graph, weights_unused

MOST_NEIGHBORS = 15
_RESTARTS = 3
_HEURISTIC_TEST = (
    "The exact solver is too slow to repeat on every replicate. So p-values compare a heuristic "
    "search of the data (the column `heuristic`) with the same search of each replicate."
)


def connected(
    cases: Any,
    graph: Graph,
    *,
    population: Any = None,
    expected: Any = None,
    overdispersion: float | str = 0.0,
    case_count: int | None = None,
    max_share: float = 0.5,
    max_size: int | None = None,
    compactness: float = 0.0,
    max_clusters: int = 1,
    time_limit: float = 60.0,
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """The connected set with the highest likelihood ratio (Murray, Grubesic and Wei 2014).

    Each cluster has a `bound` that no set exceeds, the relative `gap` to it, and whether it is
    `proven` best. Further clusters are the best among the areas left.

    Args:
        cases: An array (areas,) in the graph's order, or a Series indexed by id.
        graph: The areas and their neighbours.
        case_count: The set holds exactly so many cases.
        compactness: The `statistic` is the log ratio less this for each edge that leaves the set.
        time_limit: Seconds on a cluster, after which the best so far is returned. The other
            arguments are those of `circular`.

    >>> from gibbs import Graph, clusters
    >>> cases = [10, 9, 11, 40, 42, 10, 9, 10]
    >>> clusters.connected(cases, Graph.chain(8), population=[100] * 8, replicates=9).members(1)
    ['3', '4']
    """
    arguments = dict(locals())
    from gibbs.clusters.scan.branch_and_cut import Solver

    require_graph(graph)
    test = MonteCarlo.check(replicates, seed)
    pieces = Pieces(workers, progress, checkpoint, checkpoint_every)
    model = probability_model(arguments, graph.ids)
    counts = model.counts
    refuse_time(counts, "connected")
    limits, count = check_limits(counts, max_share, max_size), check_case_count(case_count, counts)
    seconds = number_within(time_limit, "time_limit", 0, or_equal=True)
    whole = Search.on(graph, model, limits, compactness, count)
    warnings: list[str] = [*weights_unused(graph, "connected")]

    def guess(search: Search, cases: np.ndarray, rng: np.random.Generator) -> Best:
        tries = (search.refine(cases, search.nothing_yet(cases), rng) for _ in range(_RESTARTS))
        return max(tries, key=lambda best: best.statistic)

    def solve(search: Search, cases: np.ndarray, rng: np.random.Generator) -> Found:
        start, areas = guess(search, cases, rng), search.areas(cases)

        def prove() -> tuple[Any, ...]:
            ceiling = best_subset(areas.cases, areas.expected, counts.total, limits.cap, count)[0]
            solver = Solver(areas, search.rules, start.statistic, start.inside, ceiling)
            solver.run(seconds)
            return solver.value, solver.bound, solver.proven, solver.timed_out, solver.inside

        value, bound, proven, timed_out, inside = pieces.once(f"proof {next(numbers)}", prove)
        gap = 1 - value / bound if bound else 0.0
        if not proven:
            warnings.append(_no_proof(value, bound, gap, timed_out))
        own = dict(zip(columns, (value, bound, gap, proven, start.statistic), strict=True))
        return Found(start._replace(inside=np.array(inside)).window, start.statistic, own)

    def tested(cases: np.ndarray, rng: np.random.Generator) -> float:
        return guess(whole, cases, rng).statistic

    columns, numbers = ["statistic", "bound", "gap", "proven", "heuristic"], itertools.count(1)
    settings = limits.settings | test.settings | dict(model.settings)
    settings |= {"case_count": count or None, "compactness": whole.rules.compactness}
    settings |= {"max_clusters": max_clusters, "time_limit": seconds}
    with pieces.of("connected", settings, counts.cases, counts.expected, graph):
        found = list(_one_after_another(solve, whole, counts.cases, test, max_clusters))
        maxima = test.null_maxima(model, tested, pieces) if found else np.empty(0)
    notes = count_notes(count, found) + ([_HEURISTIC_TEST] if len(maxima) else [])
    found = mark_sprawl(found, graph, warnings)
    result = scan_result("connected", model, found, maxima, settings, columns, notes, warnings)
    return announce(result, counts.remarks)


def _no_proof(value: float, bound: float, gap: float, timed_out: bool) -> Message:
    cause = (
        f"The search stopped before it had a proof. Its best is {value:.4f} and none can exceed "
        f"{bound:.4f}, a gap of {gap:.2%}."
    )
    if timed_out:
        return Message(cause, "Raise " + setting("time_limit") + ".")
    return Message(
        f"{cause} The linear solver met a numerical difficulty, so more time would not help.",
        "Try a smaller " + setting("max_share") + ", or merge areas of very small population.",
    )


def hierarchical(
    cases: Any,
    graph: Graph,
    *,
    population: Any = None,
    expected: Any = None,
    adjust: str | None = None,
    overdispersion: float | str = 0.0,
    max_neighbors: int = 9,
    refine: bool = True,
    restarts: int | None = None,
    max_share: float = 0.5,
    max_size: int | None = None,
    max_duration: float = 1.0,
    compactness: float | str = 0.0,
    max_clusters: int = 1,
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Connected areas and a run of periods, by the search of Inoue, Kasuya and Watanabe.

    The search as published is `refine=False, max_share=1`.

    Args:
        cases: An array (areas,) or (areas, periods) in the graph's order, or a table indexed by id.
        graph: The areas and their neighbours.
        max_neighbors: Candidates merge in random groups of one and up to so many others.
        refine: Improve the result by local moves, which can bridge areas with no cases.
        restarts: Searches, of which the best is kept: by default three, two with "auto", or one
            without `refine`.
        compactness: As in `connected`, or "auto", which we recommend. That tries three values, and
            keeps the cluster that lies most standard deviations above what its value finds in maps
            with no cluster. The three's mean is the `score` that each replicate must beat.
            The other arguments are those of `circular` and `connected`.

    >>> from gibbs import Graph, clusters
    >>> cases = [10, 9, 11, 40, 42, 10, 9, 10]
    >>> clusters.hierarchical(cases, Graph.chain(8), population=[100] * 8, replicates=9).members(1)
    ['3', '4']
    """
    arguments = dict(locals())
    require_graph(graph)
    test = MonteCarlo.check(replicates, seed)
    pieces = Pieces(workers, progress, checkpoint, checkpoint_every)
    model = probability_model(arguments, graph.ids)
    counts = model.counts
    limits = check_limits(counts, max_share, max_size, max_duration)
    if (most := whole_number(max_neighbors, "max_neighbors", 1)) > MOST_NEIGHBORS:
        raise InputError(
            setting("max_neighbors") + f" cannot be {most}, since each one doubles the work.",
            f"Give at most {MOST_NEIGHBORS}.",
        )
    if (auto := isinstance(compactness, str)) and compactness != "auto":
        raise wrong_value("compactness", compactness, 'a number or "auto"')
    usual = (Hierarchy.restarts if auto else _RESTARTS) if refine else 1
    tries = usual if restarts is None else whole_number(restarts, "restarts", 1)
    if model.is_overdispersed and counts.total:
        model = Weighted.of(
            model, PilotSearch(neighbourhoods(graph, limits), [1.0], limits.longest)
        )
    whole = Search.on(graph, model, limits, 0.0 if isinstance(compactness, str) else compactness)
    find = Hierarchy(most, bool(refine), tries)
    settings = limits.settings | test.settings | dict(model.settings)
    settings |= {"max_neighbors": most, "refine": bool(refine), "restarts": tries}
    settings |= {"compactness": "auto" if auto else whole.rules.compactness}
    settings |= {"max_clusters": max_clusters}
    with pieces.of("hierarchical", settings, counts.cases, counts.expected, graph):
        choose = (
            Standardised.on(find, whole, model, test, pieces) if auto and counts.total else find
        )
        found = list(_one_after_another(choose, whole, model.counts.cases, test, max_clusters))
        maxima = np.empty(0)
        if found:
            maxima = test.null_maxima(model, lambda c, rng: choose(whole, c, rng).tested, pieces)
    # A later search can stumble on a better cluster. Its rank must not pass for the first's test.
    first = found[0].tested if found else 0.0
    found = [one for one in found if is_as_sought(model, one.window)]
    found.sort(key=lambda one: -one.tested)
    warnings: list[str] = [*weights_unused(graph, "hierarchical")]
    found = [one._replace(tested=min(one.tested, first)) for one in found]
    found = mark_sprawl(found, graph, warnings)
    own = ["statistic", "compactness", "score"] if auto else ["statistic"]
    result = scan_result("hierarchical", model, found, maxima, settings, own, (), warnings)
    return announce(result, counts.remarks, counts.study_period)


def _one_after_another(
    find: Finder,
    search: Search,
    cases: np.ndarray,
    test: MonteCarlo,
    max_clusters: int,
) -> Iterator[Found]:
    rng = test.generator(0)
    for _ in range(whole_number(max_clusters, "max_clusters", 1)):
        if not cases.any() or not len((found := find(search, cases, rng)).window.areas):
            return
        yield found
        search, cases = search.without(found.window, cases)
