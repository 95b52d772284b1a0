"""Warnings about the data of a new fit, which do not depend on how well its chains mixed."""

from collections.abc import Iterator

import numpy as np

from gibbs.errors import Message, examples
from gibbs.model import Prior
from gibbs.quantile.calibration.dependence import signs_of_dependence
from gibbs.quantile.models.published import Published
from gibbs.quantile.problem import Problem
from gibbs.quantile.surfaces import JointSurfaces, Surfaces

_MOST_TIED = 0.1  # of the values, for the joint model


def notes_on(problem: Problem, prior: Prior, surfaces: Surfaces) -> Iterator[Message]:
    yield from _areas_without_estimate(problem)
    yield from _outliers(problem)
    if isinstance(prior, Published):
        yield from _improper_posterior(problem, prior)
    if isinstance(surfaces, JointSurfaces):
        yield from _tied_values(problem)
    if not problem.data.timed:
        yield from _dependent_values(surfaces)


def _areas_without_estimate(problem: Problem) -> Iterator[Message]:
    ids = np.array(problem.data.graph.ids, object)
    cut_off = np.delete(ids, problem.nodes)
    if len(cut_off):
        yield Message(
            f"No estimate for {len(cut_off):,} of the areas, which neither have data nor are "
            f"connected to an area that has: {examples(cut_off)}.",
            "To have one, join them to neighbours.",
        )
    if len(problem.unknown):
        yield Message(
            f"No estimate for {len(problem.unknown):,} of the areas, which have no data and lack a "
            f"covariate: {examples(ids[problem.unknown])}.",
            "To have one, give their covariates.",
        )


def _outliers(problem: Problem) -> Iterator[Message]:
    data, moved = problem.data, problem.moved
    if not len(moved):
        return
    others = np.delete(data.value, moved)
    furthest_first = moved[np.argsort(-abs(data.value[moved]), kind="stable")]
    named = [
        f"{data.value[j]:.10g} in {data.graph.ids[data.node[j]]!r}" for j in furthest_first[:5]
    ]
    more = f" and {len(moved) - len(named):,} more" if len(moved) > len(named) else ""
    yield Message(
        f"{len(moved):,} value(s) lie far from the others, which run from {others.min():.4g} to "
        f"{others.max():.4g}: {', '.join(named)}{more}. Each counts as an ordinary extreme value, "
        "however far out it is.",
        "Check them. If they are right and their size matters, fit the values' logarithms.",
    )


def _improper_posterior(problem: Problem, prior: Published) -> Iterator[Message]:
    n_differences, n_areas = problem.operator.shape
    if n_differences > n_areas:
        yield Message(
            f"The {prior.name} prior has no proper posterior with more differences "
            f"({n_differences:,}) than areas ({n_areas:,}), so its scales drift to their clamps.",
            f"Use {prior.name.removesuffix('-published')}, or an odd order.",
        )


def _tied_values(problem: Problem) -> Iterator[Message]:
    y = problem.data.value
    values, counts = np.unique(y[y > problem.limit], return_counts=True)
    if counts.max(initial=0) > max(_MOST_TIED * len(y), 2):
        yield Message(
            f"{counts.max() / len(y):.0%} of the values are {values[counts.argmax()]:g}. The joint "
            "model takes the noise to be continuous, so its estimates and intervals are "
            "unreliable.",
            "Use the separate model.",
        )


def _dependent_values(surfaces: Surfaces) -> Iterator[Message]:
    signs = list(signs_of_dependence(surfaces.adjusted_values[0], surfaces.data.node))
    if signs:
        yield Message(
            f"The values look dependent: in the order given, {', and '.join(signs)}. The fit takes "
            "them to be independent, so its intervals are too narrow, and hot spots and jumps will "
            "include more false ones than stated.",
            "If they are a series, give each value's time.",
        )
