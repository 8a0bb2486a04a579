"""The methods by name. A method's module loads only when it is used, so that listing them costs nothing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    module: str
    """It has a ``METHOD``."""
    own_parameters: tuple[str, ...] = ()
    """Those that mean nothing to the other methods."""


METHODS = {
    "solar": Entry("solar_cli.methods.solar", own_parameters=("solver",)),
    "guided": Entry("solar_cli.methods.guided", own_parameters=("alpha",)),
}
DEFAULT_METHOD = "solar"
