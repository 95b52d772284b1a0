"""The numba kernels, under this package's name so that no other `kernels` can hide them.

They are installed in a folder beside this file. In a clone they are at the top of the repository.
"""

from pathlib import Path

_INSTALLED = Path(__file__).with_suffix("")
__path__ = [str(_INSTALLED if _INSTALLED.is_dir() else _INSTALLED.parents[1] / "kernels")]
