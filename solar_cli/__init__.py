"""Supervised low-rank regression for DNA methylation studies.

The names in ``__all__`` are the public Python interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solar_cli.errors import SolarError

if TYPE_CHECKING:
    from solar_cli.estimator import SolarRegressor
    from solar_cli.notebook.frames import score_clocks
    from solar_cli.notebook.study_tables import open_study

__version__ = "0.3.0"
__all__ = ["SolarError", "SolarRegressor", "__version__", "open_study", "score_clocks"]

# Loaded on demand, so that the command line does not pay for importing scikit-learn and pandas.
_HOMES = {"SolarRegressor": "estimator", "open_study": "notebook.study_tables", "score_clocks": "notebook.frames"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"solar_cli.{_HOMES[name]}"), name)
