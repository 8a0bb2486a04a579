"""Whether one study's hits hold in another."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from solar_cli.errors import counted
from solar_cli.science.association.replication import Agreement
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.speech import Line, Result
from solar_cli.stages.ewas.result import EWAS
from solar_cli.study.folder import Study
from solar_cli.study.shelves import Shelf
from solar_cli.study.states import State

REPLICATIONS = Shelf("replications", "replicate", "replication", "solar replicate EWAS TABLE", has_folders=False)

_MANY = 0.25  # of the tested hits
_NEARLY_ALL = 0.9  # of the hits were tested


@dataclass(frozen=True, kw_only=True)
class Source:
    label: str
    read_as: str
    hits_are: Literal["FDR", "all its rows"]
    has_only_hits: bool = False
    titles: list[str] = field(default_factory=list)
    """Of a table's columns that were used."""
    levels: tuple[str, str] | None = None
    doubts: list[str] = field(default_factory=list)
    is_simulated: bool = False


@dataclass(frozen=True, kw_only=True)
class ReplicationResult(Result):
    name: str
    discovery: Source
    replication: Source
    n_hits: int
    agreement: Agreement
    n_shared_samples: int | None
    """``None`` where that cannot be known."""
    is_the_same_analysis: bool
    copy: str | None = None
    picture: str | None = None
    """Only without a study."""

    @property
    def hides_failures(self) -> bool:
        return self.replication.has_only_hits and self.agreement.n_tested < _NEARLY_ALL * self.n_hits

    def counts(self) -> str:
        found = self.agreement
        p_value = f"= {found.sign_p_value:.2g}" if found.sign_p_value else "< 1e-300"
        places = f"{found.n_places:,}" + (", counting neighbours once" if found.n_places < found.n_tested else "")
        return (
            f"Of {counted(self.n_hits, 'hit')}, {found.n_tested:,} could be tested, and {found.n_replicated:,} "
            f"replicate{'s' if found.n_replicated == 1 else ''} at FDR {FDR_LEVEL:g}. The sign is the same in "
            f"{found.n_same_sign:,} of {places} ({found.share_same_sign:.0%}; sign test p {p_value})."
        )

    def headline(self) -> str:
        found, hits, there = self.agreement, f"The hits of {self.discovery.label}", f"in {self.replication.label}"
        if self.n_shared_samples or self.is_the_same_analysis:
            return "This is no replication: the two analyses share samples."
        if found.is_opposite:
            return f"{hits} mostly have the opposite sign {there}."
        if self.hides_failures:
            return f"Whether the hits replicate cannot be told, as {self.replication.label} lists only its own hits."
        if 2 * found.n_tested < self.n_hits:
            tested = f"{found.n_tested:,} of {self.n_hits:,} hits could be tested {there}"
            return f"Only {tested}, and {found.n_replicated:,} of those held."
        if min(found.n_replicated, found.n_contradicted) > _MANY * found.n_tested:
            return f"Mixed: {found.n_replicated:,} hits hold {there}, and {found.n_contradicted:,} go the other way."
        if 2 * found.n_replicated > found.n_tested:
            return f"{hits} replicate {there}."
        signs_agree = found.sign_p_value < FDR_LEVEL
        if found.n_replicated and (signs_agree or found.n_replicated > max(found.n_contradicted, 1)):
            return f"{hits} replicate in part {there}."
        if signs_agree:
            return f"No single hit replicates {there}, but their signs agree more than chance would have it."
        but = f", but for {counted(found.n_replicated, 'CpG')}" if found.n_replicated else ""
        return f"{hits} do not replicate {there}{but}."

    def warnings(self) -> Iterator[str]:
        if self.n_shared_samples:
            yield (
                f"{counted(self.n_shared_samples, 'sample')} of {self.replication.label} also served the discovery, or "
                "are of the same people. Agreement is then expected even for false hits. Use other people's samples."
            )
        elif self.is_the_same_analysis:
            yield "The two sides have the same effects, so they are one analysis. Name another study's results."
        if self.agreement.is_opposite:
            yield f"{self._of_levels()} Check that, and turn one study's signs yourself: solar never flips them."
        if self.hides_failures:
            yield (
                f"{self.replication.label} seems to hold only hits, so a CpG that failed there is absent and is not "
                "counted. Ask its authors for the results of all CpGs."
            )
        for side in (self.discovery, self.replication):
            yield from (f"As for EWAS {side.label}: {doubt}" for doubt in side.doubts)

    def _of_levels(self) -> str:
        first, second = self.discovery.levels, self.replication.levels
        if first and second and first[0].casefold() != second[0].casefold():
            return f"The reference levels differ: {first[0]} and {second[0]}."
        return "Opposite signs suggest that the studies took different levels as the reference."

    def sources(self) -> str:
        hits = "It holds only hits, so all were taken" if self.discovery.hits_are != "FDR" else "Its hits pass FDR 0.05"
        return (
            f"Discovery: {self.discovery.label}, {self.discovery.read_as}. {hits}. "
            f"Replication: {self.replication.label}, {self.replication.read_as}."
        )

    def caveats(self) -> str:
        slope = (
            f"The new effects are {self.agreement.slope:.2g} times the old, which means something only if the units "
            "are the same."
        )
        unchecked = " solar cannot tell whether the two share samples, as a meta-analysis does with its cohorts."
        return slope + unchecked if self.n_shared_samples is None else slope

    def facts(self) -> Iterator[Line]:
        yield from (self.sources(), self.counts(), self.caveats(), self.headline())

    def closing(self, root: Path) -> str:
        if self.picture:
            return f"Wrote {self.copy} and {self.picture}."
        also = f" and {self.copy}" if self.copy else ""
        return f"Wrote {root / REPLICATIONS.table(self.name)}{also}. Next: solar report"


def states(study: Study) -> list[State]:
    if not EWAS.records(study):
        return REPLICATIONS.states(study)
    return REPLICATIONS.states(study) or [REPLICATIONS.none_yet(REPLICATIONS.how_to_start)]
