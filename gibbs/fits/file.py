"""What the files of all fits hold: their data, and their notes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gibbs.data.row_covariates import Coding
from gibbs.data.timeline import Timeline
from gibbs.errors import InputError, Message
from gibbs.fits.dataset import Dataset
from gibbs.graph.graph import graph_of
from gibbs.graph.links import Links
from gibbs.sampling import netcdf
from gibbs.sampling.result_file import Format


def constants_of(data: Dataset) -> netcdf.Variables:
    """For the group `constant_data`."""
    constants: netcdf.Variables = {
        "position": (("observation",), data.node),
        "edges": (("edge", "end"), data.graph.edges),
    }
    if data.graph.is_weighted:
        constants["edge_weight"] = ("edge",), data.graph.weights
    if data.timed:
        constants["period_position"] = ("observation",), data.period
    if data.row_design.size:
        constants["row_design"] = ("observation", "row_covariate"), data.row_design
    return constants


def record_of_data(data: Dataset) -> dict[str, Any]:
    covariates = {"covariates": data.covariate_names, "row_covariates": data.codings}
    return covariates | data.timeline.record()


def read_data(file: Any, record: Mapping[str, Any], group_with_ids: str) -> Dataset:
    ids = np.array(file[group_with_ids]["id"].asstr()[:], object)
    y, constants = file["observed_data/y"][...].astype(float), file["constant_data"]
    weights = constants["edge_weight"][...] if "edge_weight" in constants else None
    links = Links(ids.tolist(), constants["edges"][...], weights=weights)
    return Dataset(
        graph=graph_of(links, links.ids),
        value=y,
        node=constants["position"][...],
        period=constants.get("period_position", np.broadcast_to(0, len(y)))[...],
        row_design=constants.get("row_design", np.empty((len(y), 0)))[...],
        timeline=Timeline.from_record(record),
        codings=[Coding(*fields) for fields in record.get("row_covariates", ())],
        covariate_names=tuple(record["covariates"]),
    )


def record_of_notes(notes: Sequence[str]) -> dict[str, Any]:
    fields = [
        (note.cause, note.remedy) if isinstance(note, Message) else (note, "") for note in notes
    ]
    return {"notes": notes, "note_fields": fields}


def read_notes(record: Mapping[str, Any]) -> tuple[Message, ...]:
    """An earlier release kept only their whole text."""
    fields = record.get("note_fields", [(note, "") for note in record["notes"]])
    return tuple(Message(cause, remedy) for cause, remedy in fields)


@contextmanager
def saved_by(command: str, kind: Format, path: Path) -> Iterator[Any]:
    """The open file of a fit that this command is to take up."""
    with netcdf.opened(path) as file:
        if not kind.describes(file):
            raise InputError(f"{path} was not written by gibbs {command}.", "Give another --out.")
        yield file


def require_same_fit(path: Path, changed: str, interrupted: bool) -> None:
    """`changed` says how the saved fit's data or settings differ from those now asked for."""
    if changed or interrupted:
        raise InputError(
            f"{path} cannot be resumed: {changed or 'its checkpoint is gone'}.",
            "Give another --out, or --overwrite to replace it.",
        )
