"""A run's state and draws in one file, which is a NumPy zip archive with no pickles.

- `header.json` has the `format_version`, a digest of the `data` and of any parameters of a user's
  prior, the `settings`, the names in the `state`, the `plan` of the coefficients' order and tiling,
  the `sweeps` made, the `thin` so far, the `goal` in kept draws, and results `carried` from earlier
  work. A detector without chains has only the data, the settings and what is carried: its finished
  replicates, restarts, penalties and proofs.
- `state/NAME.npy` is a variable of the sampler, or the random streams, with one column for each
  chain and level or model.
- `draws/FIRST.npy` has the kept draws from number FIRST on, as (draw, chain and level, variable).

A file of version 1 or 2 resumes with the draws that it kept, and later draws follow the present
sweep. Those versions kept only a fit's surfaces, so such a fit has no `posterior`. A series begun
in one keeps its fixed persistence of 0.8.
"""

import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gibbs.atomic import atomic_path
from gibbs.errors import InputError
from gibbs.legacy import checkpoints as legacy
from gibbs.sampling.chains import Chains
from gibbs.sampling.draws import slabs

FORMAT_VERSION = 3


def as_json(content: Any) -> str:
    return json.dumps(content, default=lambda array: array.tolist())


def save(path: Path, header: Mapping[str, Any], chains: Chains | None = None) -> None:
    """The file stays as it is if the chains do not rest at one sweep."""
    whole = {**header, "format_version": FORMAT_VERSION}
    arrays: Iterable[tuple[str, np.ndarray]] = ()
    if chains:
        state = chains.state()
        if state is None:
            return
        whole |= position(chains) | {"plan": chains.layouts, "state": list(state)}
        arrays = _arrays(chains, state)
    with atomic_path(path, parents=True) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr("header.json", as_json(whole))
        for name, array in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def position(chains: Chains) -> dict[str, Any]:
    """Where the models go apart, `sweeps` and `thin` are lists with a number for each."""
    sweeps = [cohort.sweeps for cohort in chains.run.cohorts]
    thin = [cohort.thin for cohort in chains.run.cohorts]
    if chains.apart:
        return {"sweeps": sweeps, "goal": chains.run.goal, "thin": thin}
    return {"sweeps": sweeps[0], "goal": chains.run.goal, "thin": thin[0]}


def _arrays(chains: Chains, state: Mapping[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    for name, values in state.items():
        yield f"state/{name}", values
    run = chains.run
    if run.most_kept:
        for part, slab in slabs(run.store.first(run.most_kept)[None], axis=1):
            yield f"draws/{part.start}", slab[0]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            yield archive
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}.", "Check its permissions."
        ) from error
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The checkpoint {path} is truncated or damaged ({error}).",
            "Restore a whole copy, or delete it to start again.",
        ) from error


def read_header(path: Path) -> dict[str, Any]:
    """Empty if there is nothing to continue."""
    if not path.exists():
        return {}
    with _opened(path) as archive:
        header = json.loads(archive["header.json"])
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later graph-gibbs.", "Upgrade to resume it.")
        if header["format_version"] == 1:
            header["plan"] = legacy.layout_of_version_1(header)
        return header


def restore(paths: Sequence[Path], chains: Chains, lanes: slice = slice(None)) -> None:
    """From these `lanes` of each file, laid side by side. The files must stand at one sweep."""
    header, run = read_header(paths[0]), chains.run
    sweeps = np.broadcast_to(header["sweeps"], len(run.cohorts)).tolist()
    if "thin" in header:
        thins = np.broadcast_to(header["thin"], len(run.cohorts)).tolist()
        for cohort, thin in zip(run.cohorts, thins, strict=True):
            cohort.thin = thin
    most_kept = max(one.kept_after(own) for one, own in zip(run.cohorts, sweeps, strict=True))
    run.store.reserve(header["goal"])
    states = []
    n_placed = 0
    for path in paths:
        own_header = read_header(path)
        with _opened(path) as archive:
            state = _state(archive, own_header, chains.shapes)
            states.append({name: values[:, lanes] for name, values in state.items()})
            places = range(n_placed, n_placed + states[-1]["random"].shape[1])
            first = 0
            while first < most_kept:
                draws = archive[f"draws/{first}"][:, lanes]
                if own_header["format_version"] < FORMAT_VERSION:
                    draws = legacy.padded_draws(draws, run.store.shape[1])
                run.store.write(first, draws, places)
                first += len(draws)
        n_placed = places.stop
    whole = {name: np.hstack([state[name] for state in states]) for name in states[0]}
    chains.resume(sweeps, header["goal"], whole)


def _state(
    archive: Any, header: Mapping[str, Any], shapes: Mapping[str, int]
) -> dict[str, np.ndarray]:
    """A variable that the file's release did not have keeps its starting value."""
    if header["format_version"] < FORMAT_VERSION:
        return legacy.saved_state(archive, header["format_version"], shapes)
    return {name: archive[f"state/{name}"] for name in shapes if name in header["state"]}
