"""The settings of the quality checks."""

from dataclasses import dataclass

from solar_cli.settings import Settings

FAILED, WARNED, NOBODY = "failed", "warned", "none"


@dataclass(frozen=True, kw_only=True)
class QcSettings(Settings):
    group: str | None = None
    """Without it, a column that looks like repeated subjects."""
    drop: tuple[str, ...] = ()
    """Samples to drop beside those that are; ``FAILED``; ``WARNED``; or ``NOBODY``, to bring all back first."""
