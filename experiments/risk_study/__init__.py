"""The evidence for `gibbs.risk`, which docs/risk.md quotes.

Run a part as `python -m experiments.risk_study PART`. Those on real data need GIBBS_REFERENCE_DATA.
"""
