"""The files that the demo starts from."""

from collections.abc import Iterator
from dataclasses import dataclass

from solar_cli.speech import Line, Result


@dataclass(frozen=True, kw_only=True)
class DemoFiles(Result):
    planted_term: str
    own_config: str | None
    """One that was there already, and differs from ours."""

    def facts(self) -> Iterator[Line]:
        yield (
            "A simulated cohort: children at 3, 9, 48 and 72 months, with sex, slide and cell-mix effects. "
            f"One planted programme, rich in circadian genes ({self.planted_term}), drives the Horvath residual, "
            "and is stronger with smoke at home."
        )
        if self.own_config:
            yield f"Using your {self.own_config}. Delete it to get the demo's own."
