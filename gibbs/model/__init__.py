"""Build a model from parts: a likelihood, terms, and their priors. See docs/extending.md."""

from gibbs.engine.blocks import Block, State
from gibbs.model.checking.geweke import Verdict, check
from gibbs.model.likelihoods.asymmetric_laplace import AsymmetricLaplace
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.binomial import Binomial
from gibbs.model.likelihoods.joint.location_scale import LocationScale
from gibbs.model.likelihoods.negative_binomial import NegativeBinomial
from gibbs.model.likelihoods.normal import Normal
from gibbs.model.likelihoods.poisson import Poisson
from gibbs.model.likelihoods.protocol import Data
from gibbs.model.likelihoods.student_t import StudentT
from gibbs.model.model import Model
from gibbs.model.priors.base import Prior
from gibbs.model.priors.bounded import Beta, Uniform
from gibbs.model.priors.parameter import Parameter
from gibbs.model.priors.scales import (
    Fixed,
    HalfCauchy,
    HalfNormal,
    InverseGamma,
    PenalisedComplexity,
    ScalePrior,
)
from gibbs.model.terms.autoregression import Autoregression
from gibbs.model.terms.base import Term
from gibbs.model.terms.bym2 import BYM2
from gibbs.model.terms.field import Field
from gibbs.model.terms.independent import Independent
from gibbs.model.terms.interaction import Interaction
from gibbs.model.terms.linear import Linear
from gibbs.model.terms.random_walk import RandomWalk
from gibbs.model.terms.varying import VaryingOperator

__all__ = [
    "BYM2",
    "AsymmetricLaplace",
    "Autoregression",
    "Beta",
    "Binomial",
    "Block",
    "Data",
    "Field",
    "Fixed",
    "HalfCauchy",
    "HalfNormal",
    "Independent",
    "Interaction",
    "InverseGamma",
    "Likelihood",
    "Linear",
    "LocationScale",
    "Model",
    "NegativeBinomial",
    "Normal",
    "Parameter",
    "PenalisedComplexity",
    "Poisson",
    "Prior",
    "RandomWalk",
    "ScalePrior",
    "State",
    "StudentT",
    "Term",
    "Uniform",
    "VaryingOperator",
    "Verdict",
    "check",
]
