"""A pickle names its class's module, and those of release 0.1 name this one."""

from solar_cli.estimator import SolarRegressor

__all__ = ["SolarRegressor"]
