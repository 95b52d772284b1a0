"""A risk fit as a netCDF file, whose `content` is "risk fit", at format version 1.

It is a posterior's file (`gibbs.sampling.result_file`), with the counts and the graph in the group
`constant_data`.
"""

import os
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from gibbs.counts.baseline import Baseline
from gibbs.counts.counts import Counts
from gibbs.counts.settings import Settings
from gibbs.fits.file import constants_of, read_data, read_notes, record_of_data, record_of_notes
from gibbs.sampling import netcdf, pointwise
from gibbs.sampling.outcome import Outcome
from gibbs.sampling.result_file import Format, read_outcome, stored_outcome

RISK_FIT = Format("risk fit", 1)


class Names(NamedTuple):
    """The columns that a command read, for the pages and for `gibbs predict`."""

    cases: str | None = None
    exposure: str | None = None


class Contents(NamedTuple):
    """All that a risk fit's file holds."""

    counts: Counts
    settings: Settings
    outcome: Outcome
    names: Names = Names()


def write(path: str | os.PathLike[str], contents: Contents, log_likelihood: bool) -> None:
    counts, outcome = contents.counts, contents.outcome
    groups, of_outcome = stored_outcome(outcome)
    groups |= pointwise.observed_group(outcome.model)
    if log_likelihood:
        groups |= pointwise.log_likelihood_group(outcome.model, outcome.draws)
    constants: netcdf.Variables = {
        "id": (("id",), np.array(counts.data.graph.ids, object)),
        "at_most": (("observation",), counts.at_most),
        "expected": (("observation",), counts.expected),
        "population": (("id",), counts.population),
    }
    if counts.covariates.size:
        constants["covariates"] = ("id", "covariate"), counts.covariates
    groups["constant_data"] = constants_of(counts.data) | constants
    record = {
        "settings": asdict(contents.settings),
        "posterior": of_outcome,
        "baseline": counts.baseline and counts.baseline._asdict(),
        "names": contents.names._asdict(),
    }
    RISK_FIT.write(
        path, groups, record | record_of_data(counts.data) | record_of_notes(counts.notes)
    )


def read(file: Any, model: Any) -> Contents:
    """A `model` takes the place of the saved one, if they agree."""
    record, constants = RISK_FIT.read_record(file), file["constant_data"]
    data = read_data(file, record, "constant_data")
    counts = Counts(
        data=data,
        at_most=constants["at_most"][...],
        expected=constants["expected"][...],
        covariates=constants.get("covariates", np.empty((len(data.graph), 0)))[...],
        baseline=record["baseline"] and Baseline(**record["baseline"]),
        population=constants["population"][...],
        notes=read_notes(record),
    )
    outcome = read_outcome(file, record["posterior"], model)
    return Contents(counts, Settings(**record["settings"]), outcome, Names(**record["names"]))
