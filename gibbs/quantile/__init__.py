"""Quantile smoothing. The data run one way, and `smoothing.py` shows the whole of it.

| Step | Makes | Which is |
|---|---|---|
| `settings`, `inputs` | `Settings`, `Inputs` | The user's arguments, checked |
| `problem` | `Problem` | The values on a unit scale, over the areas that they inform |
| `models` | `gibbs.model.Model` | One for each quantile level, or the one joint model |
| `fitting` | `Surfaces` | Draws of the quantile surfaces, back in the data's units |
| `posteriors` | `ModelDraws` | The models' own variables, which with those make a `Posterior` |
| `calibration`, `prediction` | `Calibration`, `Predictor` | What follows from those draws |
| `result` | `Fit` | Tables, warnings and a file |

`selection` runs the same steps on folds of the data, to score settings and to choose among them.
"""
