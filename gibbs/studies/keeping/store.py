"""The files that hold one method's replications in one scenario.

A file is never changed. So jobs need no lock, and undoing an edit brings its old results back.

A study's folder is a batch's, with tasks named METHOD.SCENARIO.FIRST-LAST. These files are in
`replications/METHOD.SCENARIO/`, where `edits.json` lists the digests that were accepted. Each is a
NumPy zip archive with no pickles, at format version 1:

- `header.json` has the `format_version`, the digests as `code`, the time `written`, the
  `provenance`, and each replication's number, seed, seconds, diagnostics, error, labels and scores.
- `estimates.json` has the structure of the estimates, with the place and shape of each array.
- `TYPE.npy` has all the arrays of one type, end to end.

A folder that has only tables of scores, in `results/`, can be collected and extended too. Its
scores are taken to come from the code that next runs in it, and a NaN among them is a failure.
"""

import json
import re
import secrets
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gibbs.atomic import atomic_path
from gibbs.batch.task import read_json, write_json
from gibbs.errors import InputError
from gibbs.legacy import study_results
from gibbs.studies.keeping.estimates import Packer, Unpacker

FORMAT_VERSION = 1
UNRECORDED = "unrecorded"  # the code of results from before digests were kept
_SETTLED_AFTER = 5  # seconds
_FILE_NAME = re.compile(r"(\d+)-(\d+)\.\w+\.npz")


@dataclass
class Replication:
    """What came of one data set.

    `labels` has a list for each attribute of the study's `by`, and `scores` for each metric's
    digest. Each list has an entry for each estimate. `metric_errors` are by digest too.
    `estimates_lacking` says why the estimates were not kept, if they were not.
    """

    number: int
    seed: int
    seconds: float = np.nan
    rhat: float = np.nan
    ess: float = np.nan
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    count: int = 0
    labels: dict[str, list[Any]] = field(default_factory=dict)
    scores: dict[str, list[float | None]] = field(default_factory=dict)
    metric_errors: dict[str, str] = field(default_factory=dict)
    estimates_lacking: str | None = None


@dataclass(frozen=True)
class Kept:
    """A replication in its file. `written` is in nanoseconds."""

    replication: Replication
    path: Path
    code: str
    written: int
    provenance: dict[str, Any]


@dataclass(frozen=True)
class Store:
    """`name` is METHOD.SCENARIO, and `code` is made of the digests of the two as they are now."""

    study_folder: Path
    name: str
    code: str

    @property
    def folder(self) -> Path:
        return self.study_folder / "replications" / self.name

    def current(self, numbers: range) -> dict[int, Kept]:
        """By number, those that the present code made: the latest success, or else failure."""
        codes = self._accepted_codes()
        found = [kept for kept in self._all(numbers) if kept.code in codes]
        found.sort(key=lambda kept: (kept.replication.error is None, kept.written))
        return {kept.replication.number: kept for kept in found}

    def outdated(self, numbers: range) -> list[Kept]:
        """Those that only other code has made, oldest first."""
        current = self.current(numbers)
        others = [kept for kept in self._all(numbers) if kept.replication.number not in current]
        return sorted(others, key=lambda kept: kept.written)

    def accept(self, earlier: str) -> None:
        """From now on, what counted for the `earlier` code counts for the present code too."""
        edits = self._edits()
        codes = {earlier, *edits.get(earlier, ()), *edits.get(self.code, ())}
        for other, accepted in edits.items():  # an accepted edit may have fitted nothing itself
            if earlier in accepted:
                codes |= {other, *accepted}
        write_json({"accepted": edits | {self.code: sorted(codes)}}, self.folder / "edits.json")

    def adopt_unrecorded(self) -> None:
        """Take results without a digest for the present code's, so that later edits are noticed."""
        is_open = not any(UNRECORDED in codes for codes in self._edits().values())
        if is_open and study_results.files(self.study_folder, self.name):
            self.accept(UNRECORDED)

    def write(
        self,
        replications: Sequence[Replication],
        provenance: dict[str, Any],
        estimates: dict[int, Any],
        packer: Packer,
    ) -> None:
        """`estimates` are by number, as the `packer` made them."""
        numbers = [replication.number for replication in replications]
        header = {
            "format_version": FORMAT_VERSION,
            "code": self.code,
            "written": time.time_ns(),
            "provenance": provenance,
            "replications": [vars(replication) for replication in replications],
        }
        path = self.folder / f"{min(numbers)}-{max(numbers)}.{secrets.token_hex(6)}.npz"
        with atomic_path(path, parents=True) as partial, zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("header.json", json.dumps(header), zipfile.ZIP_DEFLATED)
            archive.writestr("estimates.json", json.dumps(estimates), zipfile.ZIP_DEFLATED)
            for kind, array in packer.arrays().items():
                with archive.open(f"{kind}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    def _edits(self) -> dict[str, list[str]]:
        path = self.folder / "edits.json"
        return read_json(path)["accepted"] if path.exists() else {}

    def _accepted_codes(self) -> set[str]:
        edits = self._edits()
        codes = {self.code, *edits.get(self.code, ())}
        is_adopted = any(UNRECORDED in accepted for accepted in edits.values())
        return codes if is_adopted else codes | {UNRECORDED}

    def _all(self, numbers: range) -> Iterator[Kept]:
        def overlaps(first: int, last: int) -> bool:
            return first < numbers.stop and last >= numbers.start

        found: list[Kept] = []
        for name, first, last in _listing(self.folder):
            if overlaps(first, last):
                path = self.folder / name
                found += _read(path, path.stat().st_mtime_ns)
        for path, first, last in study_results.files(self.study_folder, self.name):
            if overlaps(first, last):
                found += _read_unrecorded(path)
        return (kept for kept in found if kept.replication.number in numbers)


def _listing(folder: Path) -> list[tuple[str, int, int]]:
    """Each file's name, and its first and last replication. Every task of a batch asks for this."""
    if not folder.exists():
        return []
    modified = folder.stat().st_mtime
    # A folder's time is coarse, so it shows a change only once it has been still for a while.
    is_settled = time.time() - modified > _SETTLED_AFTER
    return (
        _listing_at(folder, modified) if is_settled else _listing_at.__wrapped__(folder, modified)
    )


@lru_cache(maxsize=64)
def _listing_at(folder: Path, modified: float) -> list[tuple[str, int, int]]:
    spans = map(_FILE_NAME.fullmatch, sorted(path.name for path in folder.iterdir()))
    return [(span[0], int(span[1]), int(span[2])) for span in spans if span]


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read {path} ({error}).", "Delete it, and run again.") from error


@lru_cache(maxsize=4096)
def _read(path: Path, modified: int) -> list[Kept]:
    """`modified` only keeps a file that was damaged later from being taken from the cache."""
    with _opened(path) as archive:
        header = json.loads(archive.read("header.json"))
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later graph-gibbs.", "Upgrade to read it.")
        shared = path, header["code"], header["written"], header["provenance"]
        return [Kept(Replication(**fields), *shared) for fields in header["replications"]]


def _read_unrecorded(path: Path) -> list[Kept]:
    """Such a file does not say which columns are labels, so all serve as labels and scores."""
    lacking = "an earlier release made them"
    found = []
    for number, columns in study_results.by_replication(read_json(path)).items():
        count = len(columns["replication"])
        replication = Replication(
            number, -1, count=count, labels=columns, scores=columns, estimates_lacking=lacking
        )
        found.append(Kept(replication, path, UNRECORDED, 0, {}))
    return found


class EstimateReader:
    """It holds one file at a time, so ask in the order of the replications."""

    def __init__(self) -> None:
        self._path: Path | None = None

    def estimates_of(self, kept: Kept) -> list[Any]:
        if kept.path != self._path:
            with _opened(kept.path) as archive:
                self._packed = json.loads(archive.read("estimates.json"))
                arrays = {
                    name.removesuffix(".npy"): np.load(archive.open(name), allow_pickle=False)
                    for name in archive.namelist()
                    if name.endswith(".npy")
                }
            self._unpacker = Unpacker(arrays)
            self._path = kept.path
        return self._unpacker.unpack(self._packed[str(kept.replication.number)])
