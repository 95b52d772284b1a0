"""What warm-up must not do to the scales of a model that takes Hamiltonian moves."""

import numpy as np
from gibbs.kernels.priors.scale_proposals import tune_proposals

from gibbs import Graph
from gibbs import model as gm
from gibbs.engine.collapse import proposal_variables
from gibbs.sampling.chains import Chains
from gibbs.sampling.settings import RunSettings


def test_one_far_count_does_not_collapse_the_scale_on_the_way_in():
    rng, (area, period) = np.random.default_rng(1), np.divmod(np.arange(1125), 5)
    cases = rng.poisson(0.1 * rng.lognormal(size=225)[area])
    cases[area == 0] = 400
    series = gm.Interaction(gm.Autoregression(period, correlation=0.5), gm.Independent(area))
    space = gm.BYM2(Graph.lattice(15, 15), area)
    model = gm.Model(gm.Poisson(cases, np.full(1125, 0.1)), space=space, series=series)
    (batch,) = Chains([model], [0], RunSettings(chains=8, warmup=20), (), workers=1).run.batches
    batch.sampler.advance(10)
    # The truth is 1, and the chains start at 0.5. A collapse leaves them near 0.01.
    assert np.median(batch.sampler.variables["space.global_variance"]) ** 0.5 > 0.1


def test_leaps_that_fail_forget_the_way_in():
    lanes, rng, spread = 4, np.random.default_rng(0), 0.002
    starts = proposal_variables("", [np.full((1, lanes), 0.01)]).values()
    mean, covariance, jumps = (np.broadcast_to(one, (len(one), lanes)).copy() for one in starts)
    roots = np.r_[np.linspace(0.3, 1, 60), np.ones(440)][:, None, None]
    variances = (roots + spread * rng.normal(size=(500, 1, lanes))) ** 4
    present, step = variances[0], np.ones((1, lanes))
    for sweep, proposed in enumerate(variances):
        is_leap = sweep % 5 == 0  # and is refused
        before, present = present, present if is_leap else proposed
        accepted, leaping = np.full((1, lanes), 1.0 - is_leap), np.full((1, lanes), 1.0 * is_leap)
        tune_proposals(present, before, accepted, leaping, 0.0, step, mean, covariance, jumps)
    np.testing.assert_allclose(np.sqrt(covariance), spread, rtol=0.4)
