"""Likelihoods that were written before `Data` could be declared."""

from typing import Any

import numpy as np
import pandas as pd


def looks_like_data(attribute: Any, observations: int) -> bool:
    """Such a likelihood's data are its attributes that have a number for each observation."""
    if not isinstance(attribute, np.ndarray | pd.Series | list) or len(np.shape(attribute)) != 1:
        return False
    return len(attribute) == observations and np.asarray(attribute).dtype.kind in "biuf"
