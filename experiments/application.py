"""The analysis of the paper's section 4, for any panel of counts and a file of polygons."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gibbs
from gibbs.batch.task import read_json, write_json
from gibbs.errors import InputError, examples
from gibbs.io.cases.values import Inputs, measured_values
from gibbs.io.geography.areas import read_areas, require_known, shapes_by_id, sorted_ids
from gibbs.io.tables.reader import Reader
from gibbs.studies.quantile.additive import additive_quantile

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
_RECORD, _POSTERIOR = "application.json", "posterior.nc"


@dataclass(frozen=True)
class Source:
    """A long table with a `period` column, or a wide one with a value column for each period."""

    inputs: Inputs
    polygons: Path
    period: str | None
    credit: str
    reader: Reader = field(default_factory=Reader)


class Application(NamedTuple):
    """`panel` is area × period, and `additive` is area × level."""

    panel: pd.DataFrame
    polygons: pd.Series
    lonlat: bool
    label: str
    credit: str
    additive: pd.DataFrame
    fit: gibbs.Fit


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
        raise InputError("Give --period with one --value, or several --value columns without it.")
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


def run(source: Source, out: Path, **changes: Any) -> None:
    """Fit both methods, and save all that the figures need. A stopped run resumes."""
    if (out / _RECORD).exists():
        raise InputError(f"{out} already holds a result.", "Give another --out, or delete it.")
    panel, polygons, lonlat, label = _read(source)
    centres = np.array([polygon.centroid.coords[0][:2] for polygon in polygons])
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
    record = {
        "label": label,
        "credit": source.credit,
        "lonlat": lonlat,
        "polygons": {area: polygon.wkt for area, polygon in polygons.items()},
        "panel": panel.to_dict("list"),
        "additive": [additive_quantile(panel.to_numpy(), centres, p).tolist() for p in LEVELS],
    }
    write_json(record, out / _RECORD)
    checkpoint.unlink(missing_ok=True)
    print(f"Fitted {len(graph):,} areas with {graph.n_edges:,} edges, and wrote {out}")


def load(folder: Path) -> Application:
    import shapely

    if not (folder / _RECORD).exists():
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
        gibbs.load(folder / _POSTERIOR),
    )
