"""Which samples are in doubt and why, who is who, and what could not be checked."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from solar_cli.errors import counted, listing
from solar_cli.speech import Line, Result
from solar_cli.stages.qc.checklist import FAIL
from solar_cli.stages.qc.settings import FAILED, QcSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.states import State, state_of

Basis = Literal["rs probes", "CpGs", "likeness"]
"""What tells who is who."""

_MOST_SHOWN = 12
_WARNINGS = {
    "array": "The arrays of {} are doubtful, though they did not fail. Look at them in the report.",
    "sex": "X and Y contradict the stated sex of {}. Look for a swap, or correct the sheet.",
    "identity": "The arrays contradict the stated subject of {}. Look for a swap; identical twins match too.",
    "mixture": "There seems to be a second person's DNA in {}. A tumour or a transplant can look so too.",
}


@dataclass(frozen=True, kw_only=True)
class Flagged:
    sample: str
    verdict: str
    reasons: str


def by_reason(reasons: Iterable[str]) -> str:
    return ", ".join(f"{reason or 'no reason given'}: {count:,}" for reason, count in Counter(reasons).most_common())


@dataclass(frozen=True, kw_only=True)
class QcResult(Result):
    n_samples: int
    flagged: list[Flagged]
    warned: dict[str, list[str]]
    """By topic, samples that did not fail."""
    isolated: list[str]
    unchecked: list[str]
    measures: list[str]
    n_by_sex: dict[str, int]
    basis: Basis | None
    n_markers: int
    without_genotypes: list[str]
    """Where the others have them."""
    subject_column: str | None
    people: list[list[str]]
    """The samples of each person who has several. Later stages read this."""
    agreement_counts: list[list[int]]
    dropped: dict[str, str]
    has_changed_drops: bool
    has_earlier_results: bool
    group: str | None

    @property
    def failed(self) -> list[str]:
        return [one.sample for one in self.flagged if one.verdict == FAIL]

    @property
    def basis_in_words(self) -> str:
        if self.basis == "likeness":
            return "the likeness of their betas"
        where = "rs probes" if self.basis == "rs probes" else "CpGs that lie on SNPs"
        return f"the genotypes at {self.n_markers} {where}"

    def headline(self) -> str:
        n_failed, n_flagged = len(self.failed), len(self.flagged)
        return (
            f"Quality of {counted(self.n_samples, 'sample')}: {self.n_samples - n_flagged:,} passed, "
            f"{n_flagged - n_failed:,} drew a warning and {n_failed:,} failed."
        )

    def who_is_who(self) -> str:
        if self.basis is None:
            return ""
        by = f"By {self.basis_in_words}"
        if self.subject_column:
            by += f" and column '{self.subject_column}'"
        if not self.people:
            return f"{by}, no two samples were found to be of one person."
        n_people = self.n_samples - sum(len(samples) - 1 for samples in self.people)
        people = "one person" if n_people == 1 else f"{n_people:,} people"
        found = f"{by}, the samples are of {people}, {len(self.people):,} of them sampled more than once."
        return found if self.subject_column else f"{found} Analyses allow for that, unless a column names the subjects."

    def facts(self) -> Iterator[Line]:
        yield self.headline()
        yield from (f"  {one.sample} ({one.verdict}): {one.reasons}." for one in self.flagged[:_MOST_SHOWN])
        if len(self.flagged) > _MOST_SHOWN:
            yield f"  And {len(self.flagged) - _MOST_SHOWN:,} more, in {layout.QC_SAMPLES}."
        if self.n_by_sex[""] < self.n_samples:
            yield "Sex, by X and Y: {F:,} female, {M:,} male, {:,} unclear.".format(self.n_by_sex[""], **self.n_by_sex)
        yield from filter(None, [self.who_is_who()])
        if self.isolated:
            yield f"Unlike the rest, as another tissue would be, but with no sign of failure: {listing(self.isolated)}."
        yield from (f"Not checked: {text}" for text in self.unchecked)
        if self.dropped:
            yield f"Later stages leave out {counted(len(self.dropped), 'sample')} ({by_reason(self.dropped.values())})."
        elif self.has_changed_drops:
            yield "No sample is dropped any more."
        if self.has_changed_drops and self.has_earlier_results:
            yield "That makes earlier results stale; `solar status` lists them."

    def warnings(self) -> Iterator[str]:
        if failed := self._still_in(self.failed):
            command = QcSettings(group=self.group, drop=(FAILED,)).command("qc")
            yield f"{counted(len(failed), 'array')} failed: {listing(failed)}. To leave failures out, run `{command}`."
        for topic, text in _WARNINGS.items():
            if samples := self._still_in(self.warned[topic]):
                yield text.format(f"{counted(len(samples), 'sample')} ({listing(samples)})")

    def _still_in(self, samples: list[str]) -> list[str]:
        return [sample for sample in samples if sample not in self.dropped]

    def closing(self, root: Path) -> str:
        is_in_doubt = self._still_in([one.sample for one in self.flagged])
        how = " --drop takes the names of samples that you do not trust." if is_in_doubt else ""
        return f"Wrote {root / 'qc'}.{how} Next: solar clocks"


def states(study: Study) -> list[State]:
    return [state_of(study, "qc")]
