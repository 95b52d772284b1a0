"""The Bayesian fused lasso as a model, built from public names alone."""

from scipy import sparse

from gibbs.clusters.fused.design import Design, Penalties
from gibbs.model import Field, Model, Poisson, Prior, Term


def fused_model(design: Design, prior: Prior) -> Model:
    """With every λ at 1."""
    terms: dict[str, Term] = {
        "effect": Field(design.graph, order=0, prior=prior, scale=1, sparsity=1)
    }
    if design.spreads.size:  # in the covariates' own units, and shrunk as if standardised
        terms["coefficient"] = Term(
            design.regressors * design.spreads,
            sparse.diags_array(design.spreads),
            prior=prior,
            scale=1,
            labels=design.covariates.columns,
            rank=design.spreads.size,
        )
    return Model(Poisson(design.cases, expected=design.expected), **terms)


def with_penalties(model: Model, penalties: Penalties) -> Model:
    """A penalty λ is a prior of scale 1/λ."""
    scales = {"effect": 1 / penalties.fusion, "effect.sparsity": 1 / penalties.sparsity}
    if "coefficient" in model.terms:
        scales["coefficient"] = 1 / penalties.shrinkage
    return model.with_scales(scales)
