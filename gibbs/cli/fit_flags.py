"""The flags that `gibbs smooth` and `gibbs risk` have in common."""

from dataclasses import dataclass
from typing import Annotated, Any

from gibbs import defaults
from gibbs.cli.options import RunFlags, option


@dataclass(frozen=True)
class SamplerFlags:
    """The chains' number and length."""

    chains: Annotated[int, option("N", "Chains, for each level if there are several.")] = (
        defaults.CHAINS
    )
    warmup: Annotated[int, option("N", "Sweeps discarded at the start.")] = defaults.WARMUP
    draws: Annotated[int, option("N", "Draws kept from each chain.")] = defaults.DRAWS
    thin: Annotated[
        str, option("N", "Sweeps for each kept draw, or auto for as many as needed.")
    ] = defaults.THIN
    target_ess: Annotated[
        float | None, option("N", "Go on until effective sample sizes reach this.")
    ] = None
    max_draws: Annotated[int | None, option("N", "The limit on draws for --target-ess.")] = None
    seed: Annotated[int, option("N", "The same seed gives the same draws.")] = defaults.SEED
    backend: Annotated[str, option("NAME", "Sparse solver: auto, builtin or cholmod.")] = (
        defaults.BACKEND
    )

    def keywords(self, run: RunFlags) -> dict[str, Any]:
        """Those of the function that samples."""
        of_run = {"workers": run.workers, "checkpoint_every": run.checkpoint_every}
        return vars(self) | {"thin": number_or_word(self.thin)} | of_run


def number_or_word(given: str, kind: type = int) -> Any:
    try:
        return kind(given)
    except ValueError:
        return given
