"""A term's prior on the contrasts of one operator."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from scipy import sparse

from gibbs.model.priors.base import Prior
from gibbs.model.priors.parameter import ParameterPrior
from gibbs.model.priors.scales import HalfCauchy, ScalePrior
from gibbs.model.terms.varying import VaryingOperator

SLAB = ".slab"  # the suffix of a fixed normal penalty that only cuts off another one's tails


@dataclass(frozen=True)
class Penalty:
    """Each row of `operator`·θ is N(0, τ²w²). `scale` is τ's prior, and `prior` is w's.

    The density carries τ^(−`rank`). If it is `relative`, the likelihood's scale multiplies τ². If
    it has a `varying` operator, then `operator` is that one at its starting values.
    """

    operator: sparse.csr_array
    rank: int
    prior: Prior
    given_scale: ScalePrior | None = None
    relative: bool = False
    varying: VaryingOperator | None = None

    @property
    def scale(self) -> ScalePrior:
        return self.given_scale or HalfCauchy()

    @property
    def hyperparameters(self) -> dict[str, ParameterPrior]:
        return getattr(self.varying, "priors", {})

    @cached_property
    def fixed_rows(self) -> sparse.csr_array:
        """Rows that never change, whose weighted squares add up to those of the contrasts.

        The factorisation is planned once, for these. A varying operator has each of its matrices,
        and then the difference of each pair: see `plan.hyperparameters`.
        """
        if self.varying is None:
            return self.operator
        matrices = self.varying.matrices
        differences = [first - second for first, second in combinations(matrices, 2)]
        return sparse.vstack([*matrices, *differences], "csr")

    def __str__(self) -> str:
        learnt = [f"{name} {prior!r}" for name, prior in self.hyperparameters.items()]
        return ", ".join([f"{self.prior.name} prior", repr(self.scale), *learnt])
