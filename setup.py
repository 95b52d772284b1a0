import re
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
VERSION = re.findall(r'__version__ = "(.+)"', (HERE / "gibbs/__init__.py").read_text("utf-8"))[0]

GEO = ["geopandas>=1.0", "libpysal>=4.12", "shapely>=2.1"]

setup(
    name="graph-gibbs",
    version=VERSION,
    description="Bayesian quantile trend filtering on graphs, and spatial cluster detection",
    long_description=(HERE / "README.md").read_text("utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.11",
    packages=[
        *find_packages(include=["gibbs", "gibbs.*"]),
        *(f"gibbs.kernels.{name}" for name in find_packages("kernels")),
    ],
    package_dir={"gibbs": "gibbs", "gibbs.kernels": "kernels"},
    package_data={
        "gibbs": ["py.typed"],
        "gibbs.display": ["*.css", "*.html", "*.js"],
        "gibbs.studies.quantile": ["published.csv", "qgam.R"],
    },
    install_requires=[
        "babel>=2.12",
        "bokeh>=3.6,<4",
        "charset-normalizer>=3.3",
        "filelock>=3.30",
        "h5netcdf>=1.4",
        "h5py>=3.11",
        "highspy>=1.10",
        "loky>=3.4",
        "matplotlib>=3.9",
        "numba>=0.62",
        "numpy>=2.0.1",
        "openpyxl>=3.1",
        "pandas>=2.2.2",
        "platformdirs>=4",
        "psutil>=5.9",
        "python-calamine>=0.11",
        "rich>=13",
        "scipy>=1.15",
        "threadpoolctl>=3.5",
        "typer>=0.16",
        "xarray>=2025.1",
    ],
    extras_require={
        "geo": GEO,
        "parquet": ["pyarrow>=16"],
        "cholmod": ["scikit-sparse>=0.4.12,<0.6"],
        "slurm": ["submitit>=1.5"],
        "benchmark": ["numpyro", "nutpie"],
        "dev": [
            *GEO,
            "distributed",
            "submitit>=1.5",
            "arviz",
            "cvxpy",
            "esda",
            "hypothesis",
            "marionette_driver",
            "mypy",
            "networkx",
            "playwright",
            "pyarrow>=16",
            "pytest",
            "pytest-xdist",
            "ruff",
            "sphinx",
            "myst-parser",
            "furo",
        ],
    },
    entry_points={"console_scripts": ["gibbs = gibbs.cli:main"]},
)
