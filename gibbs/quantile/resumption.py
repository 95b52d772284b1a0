"""Taking up a saved fit, unless it belongs to other data or settings."""

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from gibbs.engine.resources import usable_cores
from gibbs.fits.file import require_same_fit, saved_by
from gibbs.graph import Graph
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.result.fit import Fit, read_fit
from gibbs.quantile.result.metadata import prior_digest
from gibbs.quantile.settings import Settings
from gibbs.sampling.checkpoint import differences
from gibbs.sampling.result_file import FIT


def finished_fit(path: Path, y: Any, graph: Graph, arguments: dict[str, Any]) -> Fit:
    """The saved fit, if `gibbs.smooth` with these arguments would only make it again."""
    with saved_by("smooth", FIT, path) as file:
        fit = read_fit(file, None, usable_cores())
    saved = fit._metadata
    time, row_covariates = arguments.get("time"), arguments.get("row_covariates")
    inputs = check_inputs(
        y, graph, arguments.get("covariates"), time=time, row_covariates=row_covariates
    )
    names = {field.name for field in fields(Settings)}
    keywords = {name: value for name, value in arguments.items() if name in names}
    prior = None if keywords.get("prior") in (None, "auto") else find_prior(keywords["prior"])
    if prior:
        keywords["prior"] = prior.name
    asked = Settings(**keywords)
    asked = asked.for_data(timed=time is not None, own_operator=False)
    # What was left to cross-validation both times would be chosen the same way again.
    chosen_again = set(saved.choice.chosen) & set(asked.left_to_choose)
    asked = replace(asked, **{name: getattr(saved.settings, name) for name in chosen_again})
    if asked.warm_start is None:
        asked = replace(asked, warm_start="model" in chosen_again and saved.settings.warm_start)

    before, now = saved.data_digest, inputs.digest()
    if saved.prior_digest is not None:
        before += saved.prior_digest
        now += prior_digest(prior)
    changed = differences(before, saved.arguments, now, asdict(asked))
    require_same_fit(path, changed, saved.interrupted)
    return fit
