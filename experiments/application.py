"""The analysis of the paper's section 4, for any panel of counts and a file of polygons."""

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gibbs
from experiments import reference
from gibbs.batch.task import read_json, write_json
from gibbs.errors import InputError, examples
from gibbs.io.cases.values import Inputs, measured_values, read_values
from gibbs.io.geography.areas import read_areas, require_known, shapes_by_id, sorted_ids
from gibbs.io.geography.neighbours import GraphOptions
from gibbs.io.tables.reader import Reader
from gibbs.studies.quantile.additive import additive_quantile
from gibbs.studies.quantile.qgam import fit_qgam, qgam_version

LEVELS, NEIGHBOURS = (0.5, 0.9), 5
PAPERS_RUN: dict[str, Any] = {
    "prior": "horseshoe-published",
    "chains": 1,
    "warmup": 10_000,
    "draws": 1000,
    "thin": 40,
    "standardize": False,
    "intervals": "posterior",
}
STAND_IN = "additive stand-in for qgam"
_RECORD, _POSTERIOR = "application.json", "posterior.nc"


@dataclass(frozen=True)
class Source:
    """A long table with a `period` column, or a wide one with a value column for each period."""

    inputs: Inputs
    polygons: Path
    period: str | None
    credit: str
    reader: Reader = field(default_factory=Reader)
    edges: Path | None = None  # by default, each area is joined to its five nearest


class Application(NamedTuple):
    """`panel` is area × period, and `additive` is area × level, from the method `rival`."""

    panel: pd.DataFrame
    polygons: pd.Series
    lonlat: bool
    label: str
    credit: str
    additive: pd.DataFrame
    rival: str
    fit: gibbs.Fit


def reference_source(name: str) -> Source:
    inputs, period = reference.inputs(name), reference.PERIODS.get(name)
    is_papers_table = name == "tokyo_panel"
    caveat = "the paper has 2013–17" if is_papers_table else "not the paper's panel"
    edges = inputs.neighbours.graph if is_papers_table else None
    credit = f"{reference.CREDITS[name]}; {caveat}"
    return Source(inputs, reference.polygons(name), period, credit, edges=edges)


def _read(source: Source) -> tuple[pd.DataFrame, pd.Series, bool, str]:
    inputs, reader = source.inputs, source.reader
    shapes = reader.table(source.polygons, [inputs.id])
    if not shapes.has_polygons:
        raise InputError(f"{source.polygons} holds no polygons.", "Give GeoJSON or a shapefile.")
    polygons, listing = shapes_by_id(shapes), inputs.areas or source.polygons
    per = [inputs.per] if inputs.per else []
    areas = read_areas(
        reader, inputs.data, listing, inputs.id, inputs.value, per, measured=inputs.value
    )
    data = areas.data
    require_known(row_ids := data.ids(inputs.id), data.path, polygons.index, shapes.path)
    values, label = measured_values(areas, inputs)

    if source.period and len(inputs.value) > 1:
        raise InputError(
            "--period and several --value columns each define the periods.", "Give only one."
        )
    panel = pd.DataFrame(values, index=row_ids, columns=areas.regroup(inputs.value))
    if source.period:
        panel = panel.set_index(pd.Index(data.ids(source.period)), append=True)
    if panel.index.has_duplicates:
        raise InputError(
            f"{data.path} repeats {examples(panel.index[panel.index.duplicated()], 3)}.",
            "Give one row for each area and period, and name the periods' column with --period.",
        )
    if source.period:
        panel = panel.iloc[:, 0].unstack()
        panel = panel[sorted_ids(panel.columns)]
    for note in reader.notes:
        print(f"Note: {note}")
    return panel.reindex(polygons.index), polygons, shapes.lonlat, label


def _given_graph(source: Source, edges: Path, polygons: pd.Series) -> gibbs.Graph:
    inputs = replace(source.inputs, per=None, neighbours=GraphOptions(graph=edges))
    graph = read_values(inputs, source.reader).graph
    require_known(graph.ids, edges, polygons.index, source.polygons)
    return graph


def _rival(panel: pd.DataFrame, centres: np.ndarray) -> tuple[str, np.ndarray]:
    """The additive fit's name, and its surfaces as (levels, areas)."""
    y = panel.to_numpy()
    if qgam_version() is None:
        return STAND_IN, np.array([additive_quantile(y, centres, p) for p in LEVELS])
    (fit,) = fit_qgam([y], [centres], [0], LEVELS)
    for warning in fit.warnings:
        print(f"Warning from qgam: {warning}")
    return "qgam", fit.surfaces


def run(source: Source, out: Path, **changes: Any) -> None:
    """Fit both methods, and save all that the figures need. A stopped run resumes."""
    if is_saved(out):
        raise InputError(f"{out} already holds a result.", "Give another --out, or delete it.")
    panel, polygons, lonlat, label = _read(source)
    if source.edges:
        graph = _given_graph(source, source.edges, polygons)
        panel, polygons = panel.loc[list(graph.ids)], polygons[list(graph.ids)]
    centres = np.array([polygon.centroid.coords[0][:2] for polygon in polygons])
    if not source.edges:
        graph = gibbs.Graph.knn(centres, NEIGHBOURS, ids=panel.index, lonlat=lonlat)
    checkpoint, settings = out / "checkpoint.npz", PAPERS_RUN | changes
    with warnings.catch_warnings(action="ignore", category=gibbs.FitWarning):
        fit = gibbs.smooth(panel, graph, LEVELS, checkpoint=checkpoint, progress=True, **settings)
    for warning in fit.warnings:
        print(f"Warning: {warning}")
    if fit.interrupted:
        raise KeyboardInterrupt
    out.mkdir(parents=True, exist_ok=True)
    fit.save(out / _POSTERIOR)
    rival, surfaces = _rival(panel, centres)
    record = {
        "label": label,
        "credit": source.credit,
        "lonlat": lonlat,
        "polygons": {area: polygon.wkt for area, polygon in polygons.items()},
        "panel": panel.to_dict("list"),
        "additive": surfaces.tolist(),
        "rival": rival,
    }
    write_json(record, out / _RECORD)
    checkpoint.unlink(missing_ok=True)
    print(f"Fitted {len(graph):,} areas with {graph.n_edges:,} edges, and wrote {out}")


def is_saved(folder: Path) -> bool:
    return (folder / _RECORD).exists()


def load(folder: Path) -> Application:
    import shapely

    if not is_saved(folder):
        raise InputError(
            f"{folder} holds no application.", "Run: python -m experiments application"
        )
    record = read_json(folder / _RECORD)
    polygons = pd.Series(record["polygons"]).map(shapely.from_wkt)
    return Application(
        pd.DataFrame(record["panel"], index=polygons.index),
        polygons,
        record["lonlat"],
        record["label"],
        record["credit"],
        pd.DataFrame(np.transpose(record["additive"]), polygons.index, LEVELS),
        record.get("rival", STAND_IN),
        gibbs.load(folder / _POSTERIOR),
    )
