"""Supervised low-rank regression for DNA methylation studies.

The names in ``__all__`` are the public Python interface. Every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from solar_cli.errors import SolarError

if TYPE_CHECKING:
    from solar_cli.estimator import SolarRegressor

__version__ = "0.1.0"
__all__ = ["SolarError", "SolarRegressor", "__version__"]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that the command line does not pay for importing scikit-learn.
    if name == "SolarRegressor":
        from solar_cli.estimator import SolarRegressor

        return SolarRegressor
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
