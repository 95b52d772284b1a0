"""The 90th percentile of house prices over space and time, given each house's size."""

import numpy as np
import pandas as pd

import gibbs
from gibbs import model as gm

districts, months = gibbs.Graph.lattice(6, 6), gibbs.Graph.chain(12)

rng, count = np.random.default_rng(0), 3000
sales = pd.DataFrame({"id": rng.integers(36, size=count), "month": rng.integers(12, size=count)})
sales["log_size"] = rng.normal(0, 0.4, count)
centre = 12 + 0.6 * (sales["id"] % 6 > 2) + 0.02 * sales["month"] + 0.8 * sales["log_size"]
sales["log_price"] = rng.normal(centre, 0.2)
sales.loc[:99, "log_price"] = np.nan  # unsold houses are left out, and still get a predictor

model = gm.Model(
    gm.AsymmetricLaplace(sales["log_price"], quantile=0.9),
    space=gm.Field(districts, sales["id"], order=0, prior="horseshoe"),
    time=gm.Field(months, sales["month"], order=1, prior="normal", scale=gm.HalfNormal(0.1)),
    beta=gm.Linear(sales[["log_size"]]),
)

if __name__ == "__main__":
    print(model)
    posterior = gibbs.sample(model, thin=4, keep=["space.local_scale"])
    print(posterior.summary("beta"))
    unsold = posterior.summary("predictor")[:100]
    assert np.abs(unsold["mean"] - centre[:100] - 0.2 * 1.2816).mean() < 0.05

    posterior.save("prices.nc")
    print(gibbs.load("prices.nc").extend(200))
