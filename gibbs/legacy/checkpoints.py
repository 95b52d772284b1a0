"""The chains' state in checkpoints of versions 1 and 2, and in posteriors of version 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_PERSISTENCE = 0.8  # of each area's series, in version 2


def layout_of_version_1(header: Mapping[str, Any]) -> dict[str, Any]:
    return {"elimination": header["elimination"], "sorted_rows": ["surface"]}


def layout_of_parameter(saved: Mapping[str, Any], terms: Mapping[str, Any]) -> dict[str, Any]:
    """The joint model's scales had no layout of their own. They followed the location's surface."""
    size = sum(term.size for term in terms.values())
    order = saved["elimination"]
    # The first group is a permutation of its own columns, so it ends where a number first repeats.
    first_seen = np.sort(np.unique(order, return_index=True)[1])
    in_first_group = np.array(order)[first_seen[first_seen == np.arange(len(first_seen))]]
    return {
        "elimination": in_first_group[in_first_group < size].tolist(),
        "tiled": saved.get("tiled", [False])[:1],
        "sorted_rows": [name for name in terms if "surface" in saved.get("sorted_rows", ())],
    }


def saved_state(archive: Any, version: int, shapes: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Those of today's variables that it has. `shapes` has each one's rows."""
    state = {"random": archive["state/random"], "theta": archive["state/theta"]}
    for name, rows in shapes.items():
        former = name.replace("noise_scale.", "spread_")
        if version == 1:
            # Only `smooth` wrote it. It named no term, and had site steps for the covariates too.
            # Its joint model's errors were their own raw mixture.
            former = former.replace("surface.", "").removeprefix("raw_").replace("gradient", "pull")
        if f"state/{former}" in archive:
            state[name] = archive[f"state/{former}"][:rows]
    if "state/spread_skipped" in archive:  # the joint model's scales had a count of their own
        state["skipped"] = state["skipped"] + archive["state/spread_skipped"]
    return state


def padded_draws(draws: np.ndarray, size: int) -> np.ndarray:
    """`smooth` kept only its surfaces. The model's own variables now follow those, and are NaN."""
    lacking = size - draws.shape[2]
    return np.pad(draws, [(0, 0), (0, 0), (0, lacking)], constant_values=np.nan)


def order_without_choice(header: Mapping[str, Any]) -> int | str:
    """The order that version 1 holds in place of how it was chosen. Otherwise, "auto"."""
    has_choice = bool(header.get("carried", {}).get("choice"))
    return header["settings"]["order"] if "sweeps" in header and not has_choice else "auto"


def fixed_persistence(header: Mapping[str, Any]) -> float | None:
    """That of a run of `smooth` that an earlier release began. Otherwise None, for it is learnt."""
    return header["settings"].get("persistence", _PERSISTENCE) if header else None


def adapts_to_data(header: Mapping[str, Any]) -> bool:
    """A run of `smooth` that an earlier release began allowed for no outliers or unequal noise."""
    return header["settings"].get("adapts", False) if header else True


def began_cold(header: Mapping[str, Any]) -> bool:
    """A run of `smooth` that an earlier release began had no warm start."""
    return bool(header) and header["settings"].get("warm_start", False) is False
