"""Warnings about a fit's draws, from its tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gibbs.errors import Message, examples, setting
from gibbs.quantile.settings import Settings
from gibbs.quantile.surfaces import Surfaces
from gibbs.sampling import convergence
from gibbs.sampling.convergence import Monitored


def on_convergence(
    surfaces: Surfaces,
    settings: Settings,
    interrupted: bool,
    *,
    summary: pd.DataFrame,
    scales: pd.DataFrame,
    coefficients: pd.DataFrame,
) -> Iterator[Message]:
    """The check that every run gets, made at each level."""
    tau = scales[scales["scale"] == "global_scale"]
    smallest_ess = pd.concat([summary["ess"], tau["ess"]]).min()
    n_kept = surfaces.theta.shape[1]
    yield from convergence.check_length(n_kept, smallest_ess, settings.target_ess, interrupted)

    diagnostics = summary.set_index("id")[["ess", "rhat"]]
    of_scales = scales[["ess", "rhat"]]
    scale_names, scale_levels = scales["scale"].tolist(), scales["quantile"].to_numpy()
    for k, level in enumerate(surfaces.levels):
        areas = diagnostics[summary["quantile"].to_numpy() == level]
        sites = "areas and periods" if surfaces.data.timed else "areas"
        variables = [
            Monitored("the surface", surfaces.theta[:, :, k], areas, sites, surfaces.censored_at)
        ]
        # A scale that a numerical limit holds through a whole chain has a warning of its own.
        is_clamped = bool((surfaces.floor_share[..., k] == 1).all(axis=1).any())
        for position in np.flatnonzero(scale_levels == level):
            name, row = scale_names[position], of_scales[position : position + 1]
            draws = getattr(surfaces, name)[:, :, k]
            words = f"the {name.replace('_', ' ')}"
            variables.append(Monitored(words, draws, row, fixed=is_clamped))
        if surfaces.coefficient is not None:
            effects = _at(coefficients, level).set_index("covariate")
            draws = surfaces.coefficient[:, :, k]
            variables.append(Monitored("a coefficient", draws, effects, "coefficients"))
        yield from convergence.check_mixing(variables, f" at quantile {level:g}")


def on_numerical_limits(surfaces: Surfaces, prior: str) -> Iterator[Message]:
    remedy = None
    if prior.endswith("-published"):
        exact = prior.removesuffix("-published")
        remedy = f"That is in the nature of {prior}; use {exact} to avoid it."
    for k, level in enumerate(surfaces.levels):
        scales = f"the prior's scales at quantile {level:g}"
        yield from convergence.check_floor(surfaces.floor_share[..., k], scales, remedy)
    yield from convergence.check_skipped(surfaces.skipped, "Use a lower order, and standardize.")


def on_heavy_tails(surfaces: Surfaces, summary: pd.DataFrame) -> Iterator[Message]:
    """An sd beyond both the interval's half width and ten noise scales comes from a few draws."""
    levels, sd, lower, upper = summary[["quantile", "sd", "lower", "upper"]].to_numpy().T
    for k, level in enumerate(surfaces.levels):
        largest_usual_sd = np.maximum((upper - lower) / 2, 10 * surfaces.noise_scale[..., k].mean())
        is_unstable = (levels == level) & (sd > largest_usual_sd)
        if is_unstable.any():
            unstable = summary.loc[is_unstable, "id"].unique()
            yield Message(
                f"At quantile {level:g}, heavy tails make the mean unstable in {len(unstable):,} "
                f"of the areas ({examples(unstable, 3)}), as where an area has no data and one "
                "neighbour.",
                "Rely on their intervals, or use the laplace prior.",
            )


def on_crossings(crossings: pd.DataFrame) -> Iterator[Message]:
    crossed = crossings["id"].unique()
    if len(crossed):
        yield Message(
            f"The quantile surfaces cross in {len(crossed):,} of the areas "
            f"({examples(crossed, 3)}), by up to {crossings['excess'].max():.3g}.",
            "Rearrange the summary, or use the joint model.",
        )


def on_extrapolation(
    surfaces: Surfaces, summary: pd.DataFrame, model_was_chosen: bool
) -> Iterator[Message]:
    """Estimates beyond the range of the data, in areas that have none of their own."""
    if "no_data" not in summary:
        return
    values = np.append(surfaces.adjusted_values, surfaces.data.value)
    low, high = values.min(), values.max()
    without_data = summary[summary["no_data"]]
    excess = np.maximum(low - without_data["mean"], without_data["mean"] - high)
    beyond = without_data.loc[excess[excess > 0].sort_values(ascending=False).index]
    if len(beyond):
        ids = beyond["id"].unique()
        another_model = "" if model_was_chosen else setting("model", "auto") + " or "
        yield Message(
            f"In {len(ids):,} area(s) with no data ({examples(ids, 3)}), an estimate lies outside "
            f"the range of the data, {low:.4g} to {high:.4g}: as far as "
            f"{beyond['mean'].iloc[0]:.4g}. It continues its neighbours' trend.",
            "Do not rely on it, or use " + another_model + "order 0.",
        )


def _at(table: pd.DataFrame, level: float) -> pd.DataFrame:
    return table[table["quantile"] == level]
