"""What every likelihood is, ours or a user's."""

from collections.abc import Callable, Collection, Mapping
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from gibbs.data.checks import real_numbers
from gibbs.data.row_order import index_of, require_same_order
from gibbs.engine.blocks import Block, State
from gibbs.errors import InputError
from gibbs.legacy.parts import looks_like_data
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Data, Observed, SiteProposal
from gibbs.model.part import Part, private_copy
from gibbs.model.priors.parameter import Parameter, ParameterPrior
from gibbs.model.priors.scales import as_scale_prior

_LARGEST = 1e100
_DENSITY = ("log_density", "gaussian")


class Likelihood(Part):
    """The distribution of each observation, given its predictor and the parameters.

    In its methods, `predictor`, `self.y` and each `Data` are arrays (observations, lanes). A
    parameter is `state.name`, of shape (1, lanes), or (observations, lanes) if it has terms. A row
    may depend on nothing else, except the variables of your own blocks.

    `log_density(predictor, state)` is all that is needed. The engine then updates the parameters,
    and corrects a Gaussian approximation so that the draws are exact. These are optional:

    - `draw(rng, predictor, state)` gives new values of `y`, for predictions and for `check`.
    - `start()` gives a typical predictor and its spread. By default they are those of `y`.
    - `derivatives(predictor, state, density, slope, curvature)` fills the last three: the log
      density less any part that is free of the predictor, its first derivative, and minus its
      second. It may call a kernel.
    - `gaussian(predictor, state)`, if the likelihood is a mixture of normals, draws the mixing
      variables, and returns a precision and a linear term for each observation.
    - `check_rows()` refuses impossible responses or data in the new rows of a prediction.
    - `own_blocks(observed)` adds blocks to the sweep, as its own docstring describes.

    Args:
        y: (observations,), with NaN where missing.
        **declared: By name, each `Data`, and each parameter. A scale is given as its prior, and any
            other parameter as a `Parameter`.

    >>> from gibbs import model as gm
    >>> class Logistic(gm.Likelihood):
    ...     def __init__(self, y):
    ...         super().__init__(y, noise_scale=gm.HalfNormal(1))
    ...     def log_density(self, predictor, state):
    ...         z = (self.y - predictor) / state.noise_scale
    ...         return -z - 2 * np.logaddexp(0, -z) - np.log(state.noise_scale)
    >>> Logistic([0.3, np.nan, 1.2])
    <Logistic of 2 values and 1 missing: noise_scale ~ HalfNormal(1)>
    """

    __slots__ = ("pandas_indexes",)  # apart from vars(), which hold the numbers of the model
    stored_fields: ClassVar[tuple[str, ...]] = ("y", "parameter_priors", "data_names")
    data_names: tuple[str, ...] = ()

    derivatives: Callable[..., None] | None = None
    gaussian: Callable[[np.ndarray, State], tuple[np.ndarray, np.ndarray]] | None = None
    # Its own move of a large term against the noise, which `likelihoods.ridge` describes.
    ridge_move: Callable[[Any], Block] | None = None
    # Whether `y` holds whole numbers.
    is_discrete: ClassVar[bool] = False
    # The variables of its own blocks that every run keeps, because the density reads them.
    kept_variables: ClassVar[tuple[str, ...]] = ()
    # Those of them whose rows can trade places, as a mixture's do, so that R-hat means nothing.
    interchangeable_variables: ClassVar[tuple[str, ...]] = ()
    # Data that may be added up over rows with one predictor, before `derivatives` sees them.
    additive_data: ClassVar[tuple[str, ...]] = ()
    # The value of each datum that means "none was given". New rows may omit it if all fitted did.
    neutral_data: ClassVar[Mapping[str, float]] = {}
    # Data that describe a response, as a censoring bound does. In new rows they are None.
    response_data: ClassVar[tuple[str, ...]] = ()
    # The keyword of `predict` for each datum that does not go by its own name.
    data_keywords: ClassVar[Mapping[str, str]] = {}
    # Whether the engine may sort the observations by cell, and leave out those that are missing.
    any_row_order: ClassVar[bool] = False
    # Parameters that are second predictors even if no term names them.
    always_varying: ClassVar[tuple[str, ...]] = ()
    # Whether to make a textbook Gibbs sweep and no more, as when a paper's program is reproduced.
    plain_sweep: ClassVar[bool] = False

    shortcuts: ClassVar = {
        "gaussian": ("log_density",),
        "derivatives": ("log_density",),
        "additive_data": ("log_density",),
        "any_row_order": (*_DENSITY, "derivatives", "own_blocks"),
        "own_blocks": _DENSITY,
        "conditionals": _DENSITY,
        "site_proposal": _DENSITY,
        "ridge_move": (*_DENSITY, "own_blocks"),
    }

    def __init__(self, y: Any, **declared: Any) -> None:
        self.pandas_indexes: dict[str, pd.Index | None] = {"The response": index_of(y)}
        self.y = _checked_response(y, type(self).__name__)
        self.parameter_priors: dict[str, ParameterPrior] = {}
        data = {name: one for name, one in declared.items() if isinstance(one, Data)}
        self.data_names = tuple(data)
        for name, one in declared.items():
            self._require_usable_name(name, is_data=name in data)
            if name in data:
                setattr(self, name, self._column(one.values, name))
            elif isinstance(one, Parameter):
                self.parameter_priors[name] = private_copy(one)
            elif np.ndim(one):
                raise InputError(
                    f"{type(self).__name__} has an array for {name}, in place of a prior.",
                    f"If it is a column of data, write {name}=Data({name}).",
                )
            else:
                self.parameter_priors[name] = as_scale_prior(one, name)

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        raise InputError(
            f"{type(self).__name__} has no density.",
            "Give it a method log_density(predictor, state).",
        )

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        raise InputError(
            f"{type(self).__name__} cannot make new data.",
            "Give it a method draw(rng, predictor, state).",
        )

    def start(self) -> tuple[float, float]:
        seen = self.y[~np.isnan(self.y)]
        median = np.median(seen)
        return float(median), float(np.abs(seen - median).mean() or 1.0)

    def own_blocks(self, observed: Observed) -> list[Block]:
        """Blocks that see the whole state, and come before the predictor is drawn.

        - A block that owns a parameter takes over its update. List it only if the parameter is in
          `observed.free`, which means that it is neither fixed nor given terms.
        - If `log_density` integrates out some latent variables, the first block must draw them
          afresh.
        - If `log_density` reads a block's variable, name that in the class's `kept_variables`, and
          draw it from its prior in `draw_own_variables`, for `check`.
        - For full speed, the blocks can give a predictor's Gaussian conditional for each cell,
          which is a set of observations that always share a predictor. Say so in `conditionals`,
          as `Normal` and `LocationScale` do.
        """
        return []

    def draw_own_variables(
        self, rng: np.random.Generator, observed: Observed, state: State
    ) -> None:
        """For `check`: set the variables of its own blocks to a draw from their prior."""

    def conditionals(self, varying: Collection[str]) -> dict[str, Conditional]:
        """The predictors that its own blocks make Gaussian, if these parameters have terms."""
        return {}

    def site_proposal(self, observed: Observed, predictor: str) -> SiteProposal | None:
        """Its own way to shift single coefficients of a Gaussian predictor, if it has one."""
        return None

    def least_information(self, spread: np.ndarray) -> Any:
        """Roughly one observation's precision for its predictor, times any dispersion squared."""
        return spread**-2

    def for_check(self) -> tuple["Likelihood", list[str]]:
        """Itself, changed if need be so that its prior can be drawn from; and how, in words."""
        return self, []

    def check_rows(self) -> None:
        """`refuse` the rows whose response or data are impossible. A response may be NaN."""

    @property
    def row_attributes(self) -> list[str]:
        """The names of the data that a row has before its response is known."""
        fields = vars(self).items()
        undeclared = [name for name, value in fields if looks_like_data(value, len(self.y))]
        names = dict.fromkeys([*self.data_names, *undeclared])
        return [name for name in names if name not in ("y", *self.response_data)]

    def new_row_defaults(self) -> dict[str, float | None]:
        """The keywords that `predict` takes for its data. None marks one that must be given."""
        seen, defaults = ~np.isnan(self.y), {}
        for name in self.row_attributes:
            neutral = self.neutral_data.get(name)
            is_unused = neutral is not None and (getattr(self, name)[seen] == neutral).all()
            defaults[self.data_keywords.get(name, name)] = neutral if is_unused else None
        return defaults

    def for_new_rows(self, rows: int, data: Mapping[str, Any]) -> Self:
        """A copy with these `data`, by the keywords of `new_row_defaults`, and no responses."""
        new = copy(self)
        vars(new).update(dict.fromkeys(self.response_data))
        new.pandas_indexes = {"The response": None}
        new.y = np.zeros(rows)  # since data must be finite only where there is a response
        for name in self.row_attributes:
            keyword = self.data_keywords.get(name, name)
            setattr(new, name, new._column(data[keyword], keyword))
        return new.with_responses(np.full(rows, np.nan))

    def with_responses(self, y: np.ndarray) -> Self:
        """A copy of new rows, in which exactly these values were observed."""
        new = copy(self)
        new.y = y
        new.refuse(np.isinf(y), "a value is infinite")
        new.check_rows()
        return new

    def draw_for_new_cells(
        self, rng: np.random.Generator, parameter: str, linked: np.ndarray, state: Any
    ) -> np.ndarray:
        """A parameter that strays from its terms' sum, `linked`, in cells that were not fitted."""
        raise InputError(
            f"{type(self).__name__} cannot draw {parameter} for new rows.",
            "Give it a method draw_for_new_cells(rng, parameter, linked, state).",
        )

    @property
    def scales(self) -> Mapping[str, ParameterPrior]:
        """Another name for `parameter_priors`."""
        return self.parameter_priors

    @scales.setter
    def scales(self, priors: Mapping[str, ParameterPrior]) -> None:
        self.parameter_priors = dict(priors)

    @property
    def informative(self) -> np.ndarray:
        """The observations that say anything of their predictor."""
        return ~np.isnan(self.y)

    @property
    def bounded(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that rule out a predictor of −∞, as a count of zero does not; and of +∞."""
        return self.informative, self.informative

    def has_method(self, name: str) -> bool:
        """Whether it has a `log_density`, or a `draw`, of its own."""
        return name in vars(self) or getattr(type(self), name) is not getattr(Likelihood, name)

    def per_observation(self, given: Any, name: str) -> np.ndarray:
        """A number, or one for each observation, finite and not negative where y is known."""
        values = self._column(given, name)
        self.refuse((values < 0) & ~np.isnan(self.y), f"{name} is negative")
        return values

    def refuse(self, bad: np.ndarray, complaint: str) -> None:
        """Raise an error that counts the `bad` rows, if there are any."""
        if bad.any():
            raise InputError(
                f"In {type(self).__name__}, {complaint} in {bad.sum():,} row(s), the first at "
                f"position {bad.argmax():,} (counting from 0).",
                "Correct them, or mark them NaN.",
            )

    def _column(self, given: Any, name: str) -> np.ndarray:
        column = np.full(len(self.y), given) if np.ndim(given) == 0 else given
        values = np.array(real_numbers(column, name))
        if values.shape != self.y.shape:
            raise InputError(
                f"{name} has shape {values.shape}, but {type(self).__name__} has {len(self.y):,} "
                "observations.",
                "Give one number for each, or one for all.",
            )
        require_same_order(self.pandas_indexes["The response"], index_of(given), name)
        self.pandas_indexes[name] = index_of(given)
        self.refuse(~np.isfinite(values) & ~np.isnan(self.y), f"{name} is missing or infinite")
        return values

    def _require_usable_name(self, name: str, is_data: bool) -> None:
        taken = (
            dir(Likelihood) if is_data else [PREDICTOR, "intercept", "theta", "contrast", "cell"]
        )
        if name in taken:
            raise InputError(
                f"{type(self).__name__} cannot declare {name!r}, which the engine uses.",
                "Give it another name.",
            )

    def __repr__(self) -> str:
        missing = int(np.isnan(self.y).sum())
        text = f"{type(self).__name__} of {len(self.y) - missing:,} values"
        if missing:
            text += f" and {missing:,} missing"
        if self.parameter_priors:
            priors = (f"{name} ~ {prior!r}" for name, prior in self.parameter_priors.items())
            text += f": {', '.join(priors)}"
        return f"<{text}>"


def _checked_response(y: Any, kind: str) -> np.ndarray:
    values = np.array(real_numbers(y, f"The response of {kind}"))
    if values.ndim != 1 or (abs(values) > _LARGEST).any() or np.isnan(values).all():
        raise InputError(
            f"The response of {kind} must be one column of finite numbers within ±1e100, and not "
            "all of them missing.",
            "Give a value for each observation, with NaN where one is missing.",
        )
    return values


def parameter_block_name(parameter: str) -> str:
    return parameter.replace("_", " ")
