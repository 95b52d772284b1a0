"""A surface at a time that the fit does not have, drawn from the model's own terms in time."""

from collections.abc import Mapping

import numpy as np

from gibbs.model import Model, Prior, RandomWalk, Term
from gibbs.quantile.posteriors import ModelDraws
from gibbs.quantile.prediction.fields import Fields

Draws = Mapping[str, np.ndarray]  # a model's variables, each as (chain, draw, ...)


def can_forecast(model: Model) -> bool:
    """A series needs fresh innovations, which a user's prior may have no way to draw."""
    interaction = model.terms.get("interaction")
    if interaction is None or not _is_series(interaction):
        return True
    prior = interaction.penalties[""].prior
    return isinstance(prior, Prior) and type(prior).draw_scales is not Prior.draw_scales


class Forecast:
    """The walk of the whole map and any series go on, or are bridged. A field starts afresh.

    Args:
        surface: (draw, period, area), with the chains end to end.
        times: Those of the periods.
        model: The standardised model.
        draws: The same draws of its variables. It need not have the interaction's values.
        fitted: Where the model's rows are, and how it was standardised.
    """

    def __init__(
        self, surface: np.ndarray, times: np.ndarray, model: Model, draws: Draws, fitted: ModelDraws
    ) -> None:
        self._times = times
        self._draws = draws
        self._scale = fitted.scale
        self._interaction = model.terms.get("interaction")

        # The first period's sites are the modelled areas, and each has a row.
        sites, rows = np.unique(fitted.site, return_index=True)
        in_first_period = sites < surface.shape[2]
        self._nodes = sites[in_first_period]
        rows = rows[in_first_period]

        course = _end_to_end(draws["period"])
        self._lasting = surface[:, 0] - fitted.scale * course[:, :1]
        if self._interaction is not None:
            names = [name for name in ("surface", "covariates") if name in model.terms]
            by_area = sum(_end_to_end(draws[n]) @ model.terms[n].design[rows].T for n in names)
            standard = (surface[:, :, self._nodes] - fitted.centre) / fitted.scale
            # As (draw, period, modelled area). It is NaN where the surface is.
            self._departures = standard - course[:, :, None] - np.expand_dims(by_area, 1)
            self._lasting[:, self._nodes] -= fitted.scale * self._departures[:, 0]
            if not _is_series(self._interaction):
                self._prepare_fields(self._interaction, course)

    def _prepare_fields(self, term: Term, course: np.ndarray) -> None:
        _, n_periods, n_areas = self._departures.shape
        operator = term.penalties[""].operator
        fields = Fields(self._departures, operator[: operator.shape[0] // n_periods, :n_areas])
        course, scale = fields.divide_again(course, self._times)
        self._draws = {"period": course[None], "period.scale": scale[None]}
        self._fresh_field = fields.fresh()

    def at(self, time: float) -> np.ndarray:
        """As (2 × draws, area). The second half has the first's innovations with the other sign.

        So chance does not move their centre. They depend on the fit and the time alone.
        """
        expected, change = self._course(time)
        expected = self._lasting + self._scale * expected
        change = np.repeat(self._scale * change, expected.shape[1], axis=1)
        if self._interaction is not None:
            own_expected, own_change = self._departure(self._interaction, time)
            expected[:, self._nodes] += self._scale * own_expected
            change[:, self._nodes] += self._scale * own_change
        return np.vstack([expected + change, expected - change])

    def _course(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """A walk depends only on the two nearest periods. Their gap is then its step."""
        after = np.clip(np.searchsorted(self._times, time), 1, len(self._times) - 1)
        nearest = [after - 1, after]
        start, end = self._times[nearest]
        draws = {
            "period": self._draws["period"][..., nearest],
            "period.scale": self._draws["period.scale"] * np.sqrt(end - start),
        }
        return _continued(RandomWalk([start, end]), "period", [time], draws, seed=0)

    def _departure(self, term: Term, time: float) -> tuple[np.ndarray | float, np.ndarray]:
        if not _is_series(term):
            return 0.0, self._fresh_field
        values = self._departures.reshape(*self._draws["period"].shape[:2], -1)
        areas = np.arange(len(self._nodes))
        inputs = np.full(len(areas), time), areas
        return _continued(term, "interaction", inputs, {**self._draws, "interaction": values}, 1)


def _is_series(interaction: Term) -> bool:
    return interaction.recipe is not None


def _continued(
    term: Term, name: str, inputs: object, draws: Draws, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """A term's expected value at new rows, and a draw's distance from it. Each is (draw, row)."""

    def values(given: Draws) -> np.ndarray:
        new = term.new_rows(name, inputs, given, np.random.default_rng(seed))
        return _end_to_end(new.values) @ new.design.T

    scale = f"{name}.scale"
    expected = values({**draws, scale: np.zeros_like(draws[scale])})
    return expected, values(draws) - expected


def _end_to_end(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(-1, *draws.shape[2:])
