"""`gibbs.risk`, the preset for counts. `preset.py` shows the whole of it.

| Step | Makes | Which is |
|---|---|---|
| `settings`, `inputs` | `Settings`, `Counts` | The user's arguments, checked |
| `baseline` | `Baseline` | The rates that turn a population into expected cases |
| `model` | `gibbs.model.Model` | Built from public parts alone |
| `estimates`, `checks` | `Risks`, a table | What follows from its draws, and how well it fits |
| `fit`, `presentation`, `file` | `RiskFit` | Tables, warnings, pages and a file |
"""
