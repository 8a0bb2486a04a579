"""What `solar run` is going to do. Each stage adds the jobs that its tables of the config ask for."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, TypeVar

from solar_cli.errors import UsageError
from solar_cli.settings import Settings
from solar_cli.speech import Result
from solar_cli.study.folder import Study
from solar_cli.study.shelves import Shelf

Kind = TypeVar("Kind", bound=Settings)


class Config(Protocol):
    def tables(self, name: str, kind: type[Kind], *, always: bool = False, needs: str | None = None) -> list[Kind]:
        """With ``always``, a table that is absent has the defaults. ``needs`` is a key that each must have."""


@dataclass(frozen=True)
class Job:
    key: str
    label: str
    settings: Settings | None
    """``None`` if the work itself knows best what it can skip."""
    work: Callable[[], Result]
    is_wanted: Callable[[], bool] = lambda: True
    is_due: Callable[[], bool] = lambda: False
    """Even if its result is up to date. Both are asked when its turn has come."""


@dataclass
class Plan:
    study: Study
    config: Config
    scheduler: str | None = None
    makes_the_study: bool = False
    jobs: list[Job] = field(default_factory=list)
    named: dict[Shelf, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    """The settings of the results that are planned, by name."""

    def add_named(self, shelf: Shelf, name: str, settings: Settings, work: Callable[[], Result]) -> None:
        if name in self.named[shelf]:
            raise UsageError(f"Two [[{shelf.verb}]] tables would both be called '{name}'. Give one of them a name.")
        self.named[shelf][name] = settings
        self.jobs.append(Job(shelf.key(name), f"{shelf.verb} ({name})", settings, work))

    def add_follow_up(
        self, shelf: Shelf, name: str, verb: str, settings: Settings, stage: Callable[..., Result], **options: Any
    ) -> None:
        """A later stage of a named result. ``stage`` takes the study, that name and the settings."""
        job = Job(shelf.file(name, verb), f"{verb} ({name})", settings, partial(stage, self.study, name, settings))
        self.jobs.append(replace(job, **options))
