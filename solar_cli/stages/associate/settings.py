"""The settings of associate."""

from dataclasses import dataclass

from solar_cli.settings import Settings


@dataclass(frozen=True, kw_only=True)
class AssociateSettings(Settings):
    exposure: str = ""
    name: str | None = None
    clocks: tuple[str, ...] = ()
    """Without them, all that the study has."""
    adjust: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    reference: str | None = None
    group: str | None = None
    by_age: bool = False
    by: str | None = None

    def __post_init__(self) -> None:
        if self.by and self.by.casefold() != "age":
            self.refuse(("by_age",), "with --by")

    @property
    def modifier(self) -> str | None:
        return self.by or ("age" if self.by_age else None)
