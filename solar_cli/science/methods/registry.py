"""The methods by name. A method's module loads only when it is used, so that listing them costs nothing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    module: str
    """It has a ``METHOD``."""
    own_parameters: tuple[str, ...] = ()
    """Those that mean nothing to the other methods."""
    has_factors: bool = True
    """Otherwise it selects CpGs, always standardises them, and has no use for a rank."""


METHODS = {
    "solar": Entry("solar_cli.science.methods.solar", own_parameters=("solver",)),
    "guided": Entry("solar_cli.science.methods.guided", own_parameters=("alpha",)),
    "sparse": Entry("solar_cli.science.methods.sparse.fitting", own_parameters=("score_size",), has_factors=False),
}
DEFAULT_METHOD = "solar"
