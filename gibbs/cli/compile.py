"""`gibbs compile`: short runs that leave their compiled kernels in the cache."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gibbs.cli.options import comma_list, option, switch
from gibbs.errors import InputError

if TYPE_CHECKING:
    from gibbs.studies import Study

Runs = Iterator[tuple[str, Callable[[], Any]]]
_STUDY = "A study, as in gibbs study. By default: the paper's, and smooth and risk as they come."
_LANE_WIDTHS = 1, 2, 4, 8
_SIDE = 6
_SHARED_SIDE = 32  # from this size on, threads share the work, with kernels of their own


def compile_kernels(
    name: Annotated[str | None, typer.Argument(metavar="[STUDY]", help=_STUDY)] = None,
    methods: Annotated[str | None, option("A[,B...]", "Only these methods of the study.")] = None,
    detectors: Annotated[bool, switch("--detectors", "Also those of gibbs clusters.")] = False,
) -> None:
    """Compile once, on a node like those of the jobs, what each job would compile for itself."""
    from gibbs.engine.resources import processor
    from gibbs.kernels.lanes.disk_cache import cache_folder
    from gibbs.kernels.lanes.jit import SetUp
    from gibbs.studies.study import find_study, with_methods

    study = find_study(name or "quantile")
    if methods is not None:
        study = with_methods(study, comma_list(methods, "--methods"))
    runs = list(_of_study(study))
    if name is None:
        runs += _of_presets()
    if detectors:
        runs += _of_detectors()
    _require_writable(folder := cache_folder())
    SetUp.most_interpreted = 0  # the jobs may have larger maps than these runs, or more fits
    for label, run in runs:
        typer.echo(f"Compiling for {label}", err=True)
        with warnings.catch_warnings(action="ignore"):  # these runs are too short to converge
            run()
    typer.echo(f"The kernels for this processor ({processor()}) are in {folder}")


def _require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to the cache {folder}: {error.strerror}.",
            "Set GIBBS_CACHE_DIR to a folder that you can write and that the jobs can read.",
        ) from error


def _of_study(study: "Study") -> Runs:
    for name in study.methods:
        yield name, partial(_try_method, study, name)


def _try_method(study: "Study", name: str) -> None:
    """One that can be shortened meets each map, in tasks of each size. Any other fits once."""
    from gibbs.studies.quantile import shortened
    from gibbs.studies.running.fitting import fit
    from gibbs.studies.running.pairing import pairings

    method = shortened(study.methods[name])
    found = pairings(replace(study, methods={name: method}))
    sizes = {1}
    if method is study.methods[name]:
        found = found[:1]
    else:
        sizes |= {min(study.per_task, study.replications), study.replications % study.per_task}
    for pairing, size in product(found, sizes - {0}):
        fits = [one.replication for group in fit(pairing, range(size)) for one in group]
        for failure in [one.error for one in fits if one.error][:1]:
            typer.echo(f"Warning: {pairing.name}: {failure.splitlines()[0]}", err=True)


def _of_presets() -> Runs:
    import numpy as np

    import gibbs

    graph = gibbs.Graph.lattice(_SIDE, _SIDE)
    y = np.random.default_rng(0).normal(size=(len(graph), 5))
    cases = np.random.default_rng(0).poisson(10, y.shape)
    larger = gibbs.Graph.lattice(_SHARED_SIDE, _SHARED_SIDE)
    more = np.random.default_rng(0).normal(size=(len(larger), 5))
    for width in _LANE_WIDTHS:
        short: dict[str, Any] = {"chains": width, "warmup": 200, "draws": 100, "workers": 1}
        yield f"smooth, in batches of {width}", partial(gibbs.smooth, y, graph, 0.9, **short)
        on_larger = partial(gibbs.smooth, more, larger, 0.9, thin=1, **short)
        yield f"smooth on a larger map, in batches of {width}", on_larger
        counts = partial(gibbs.risk, cases, graph, population=1, thin=1, **short)
        yield f"risk, in batches of {width}", counts
        yield f"risk with time, in batches of {width}", partial(counts, time=range(5))


def _of_detectors() -> Runs:
    import numpy as np

    from gibbs import Graph, clusters

    graph, points = Graph.lattice(_SIDE, _SIDE), np.indices((_SIDE, _SIDE)).reshape(2, -1).T
    cases = np.random.default_rng(0).poisson(np.where(points.max(axis=1) < 2, 30, 10))
    people = np.ones(len(graph))
    places: list[tuple[Any, Any]] = [
        *((scan, points) for scan in (clusters.circular, clusters.elliptic, clusters.averaged)),
        *((scan, graph) for scan in (clusters.connected, clusters.hierarchical)),
    ]
    for scan, where in places:
        yield scan.__name__, partial(scan, cases, where, population=people, replicates=19)
    yield "max_llr", partial(clusters.max_llr, cases, population=people, replicates=19)
    yield "fused_bayes", partial(clusters.fused_bayes, cases, graph, population=people, draws=60)
    yield "fused_lasso", partial(clusters.fused_lasso, cases, graph, population=people)
    yield "potts", partial(clusters.potts, cases, graph, coordinates=points)
