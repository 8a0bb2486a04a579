"""What a fetch is about to download. It is said before the download, so that a user can stop it."""

from collections.abc import Iterator
from dataclasses import dataclass

from solar_cli.errors import counted
from solar_cli.formats.limits import size_text
from solar_cli.results.importing import AgeSource
from solar_cli.speech import Line, Note, Result

_MOST_LISTED = 6


@dataclass(frozen=True, kw_only=True)
class FetchPlan(Result):
    accession: str
    title: str
    n_samples: int
    platform: str
    array: str | None
    what: str
    why: str
    passed_over: list[str]
    files: dict[str, int | None]
    """Sizes by name."""

    def facts(self) -> Iterator[Line]:
        yield f"{self.accession}: {self.title}"
        array = f" ({self.array})" if self.array else ""
        yield f"{counted(self.n_samples, 'sample')} on {self.platform}{array}."
        for reason in self.passed_over:
            yield Note(f"Passed over: {reason}")
        yield f"Source: {self.what}, because {self.why}."
        if len(self.files) <= _MOST_LISTED:
            for name, size in self.files.items():
                yield f"  {name}  {size_text(size) if size else 'size unknown'}"
        total = size_text(sum(size or 0 for size in self.files.values()))
        yield (
            f"Size: about {total} in {counted(len(self.files), 'file')}. To choose otherwise, give --source or --file."
        )


@dataclass(frozen=True, kw_only=True)
class FetchChecks(Result):
    age: AgeSource | None
    needed_bytes: int
    free_bytes: int
    remarks: list[str]

    def facts(self) -> Iterator[Line]:
        if self.age:
            yield self.age.sentence()
        else:
            yield Note(
                "Ages can be added later, with no second download: `solar import --samples FILE` or --age-column."
            )
        yield f"Disk: about {size_text(self.needed_bytes)} needed, {size_text(self.free_bytes)} free."

    def warnings(self) -> Iterator[str]:
        return iter(self.remarks)
