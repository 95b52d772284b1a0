"""`gibbs.risk`: relative risks from counts on a map."""

import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from gibbs import defaults
from gibbs.counts import file as risk_file
from gibbs.counts.fit import RiskFit
from gibbs.counts.inputs import check_counts
from gibbs.counts.model import build_model
from gibbs.counts.settings import NORMAL, Settings
from gibbs.engine.backends import check_backend
from gibbs.engine.progress import Progress
from gibbs.engine.resources import count_workers
from gibbs.fits.file import require_same_fit, saved_by
from gibbs.graph import Graph
from gibbs.sampling.checkpoint import Checkpoint, differences
from gibbs.sampling.posterior import warn_about
from gibbs.sampling.runner import sample


def risk(
    cases: Any,
    graph: Graph,
    *,
    population: Any = None,
    expected: Any = None,
    at_most: Any = None,
    strata: Any = None,
    time: Any = None,
    season: float | None = None,
    covariates: Any = None,
    row_covariates: Any = None,
    prior: str = NORMAL,
    likelihood: str | None = None,
    zero_inflated: bool = False,
    persistence: float | str | None = None,
    chains: int = defaults.CHAINS,
    warmup: int = defaults.WARMUP,
    draws: int = defaults.DRAWS,
    thin: int | str = defaults.THIN,
    seed: int = defaults.SEED,
    target_ess: float | None = None,
    max_draws: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    backend: str = defaults.BACKEND,
    workers: int | None = None,
    progress: bool | Progress = False,
) -> RiskFit:
    """Estimate each area's relative risk, in each period, from counts of cases.

    By default the counts are Poisson, and log risk has the BYM2 prior. With time, the whole map
    follows a random walk, and each area has a series of its own about that. The arguments from
    `chains` on are those of `gibbs.smooth`. Ctrl-C returns the draws kept so far.

    Args:
        cases: An array (areas,) or (areas, repeats) in the graph's order, or a pandas Series or
            DataFrame indexed by id, where ids may repeat. NaN is a missing count.
        graph: The areas and their neighbours.
        population: People at risk, or land areas: one for each count, or for each row of `cases`,
            or a Series with one for each id. Risk is then relative to the whole map's rate.
        expected: Expected cases, in the same forms, in place of `population`.
        at_most: For each count, the most that it can be, or NaN if it is exact. A cell that was
            published as "<5" has the count 0 and the bound 4.
        strata: Each count's category, such as its age group, or a DataFrame of several. Expected
            cases then come from each stratum's rate over the whole map and all periods.
        time: Numbers or dates: one for each count, or for each column of `cases`.
        season: The periods in one cycle, such as 12 for months or 52 for weeks.
        covariates: A DataFrame indexed by id, or an array in the graph's order, of numbers.
        row_covariates: A DataFrame with a row for each count, of numbers or categories.
        prior: "normal" for a smooth surface. "laplace" or "horseshoe" keeps sharp edges.
        likelihood: "poisson" or "negative-binomial". By default it is the latter only if an area
            has several counts in one period, other than those of its strata.
        zero_inflated: Whether some counts are zero whatever the risk. Their share is learnt.
        persistence: The correlation of an area's series from one period to the next. By default it
            is estimated before sampling. "sampled" makes it a parameter, which is slower.

    Raises:
        InputError: For bad input, or a job that cannot fit, before any sampling.

    >>> import gibbs
    >>> cases = [12, 9, 11, 8, 35, 41]
    >>> fit = gibbs.risk(cases, gibbs.Graph.chain(6), population=[1000] * 6)
    >>> fit.hot_spots().query("hot")["id"].tolist()
    ['4', '5']
    """
    asked = Settings(
        prior=prior,
        likelihood=likelihood,
        zero_inflated=zero_inflated,
        season=season,
        persistence=persistence,
        chains=chains,
        warmup=warmup,
        draws=draws,
        thin=thin,
        seed=seed,
        backend=backend,
        target_ess=target_ess,
        max_draws=max_draws,
    )
    check_backend(backend)
    workers = count_workers(workers)
    counts = check_counts(
        cases,
        graph,
        population=population,
        expected=expected,
        at_most=at_most,
        strata=strata,
        time=time,
        covariates=covariates,
        row_covariates=row_covariates,
        draws=asked.chains * asked.draws,
    )
    settings = asked.for_data(counts)
    identity: dict[str, Any] = {"data": counts.digest(), "settings": asdict(settings)}
    with Checkpoint(checkpoint, checkpoint_every, **identity) as saving:
        posterior = sample(
            build_model(counts, settings),
            **settings.arguments(),
            checkpoint=saving,
            workers=workers,
            progress=progress,
            warn=False,
        )
    used = replace(settings, **posterior.settings)
    fit = RiskFit(risk_file.Contents(counts, used, posterior._outcome), workers)
    warn_about([fit])
    return fit


def finished_fit(path: Path, cases: Any, graph: Graph, arguments: dict[str, Any]) -> RiskFit:
    """The saved fit, if `gibbs.risk` with these arguments would only make it again."""
    with saved_by("risk", risk_file.RISK_FIT, path) as file:
        saved = risk_file.read(file, None)
    of_settings = {field.name for field in fields(Settings)}
    of_data = arguments.keys() - of_settings - {"workers", "checkpoint_every"}
    counts = check_counts(cases, graph, **{name: arguments[name] for name in of_data})
    asked = Settings(**{name: arguments[name] for name in arguments.keys() & of_settings})
    before, now = asdict(saved.settings), asdict(asked.for_data(counts))
    changed = differences(saved.counts.digest(), before, counts.digest(), now)
    require_same_fit(path, changed, saved.outcome.interrupted)
    return RiskFit(saved, count_workers(arguments.get("workers")))
