"""The quantile models. They are built and read through public names alone, as a user's would be.

`published.py` is the exception: it holds parts, with kernels of their own, for the paper's program.
"""
