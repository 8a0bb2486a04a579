"""The sheet that the checks fill in: each sample's measures and faults, and what could not be checked."""

from dataclasses import dataclass, field
from typing import Literal, SupportsInt

import numpy as np

from solar_cli.arrays import Bools, Floats

Topic = Literal["array", "sex", "identity", "mixture"]
PASS, WARN, FAIL = "pass", "warn", "fail"


@dataclass(frozen=True)
class Fault:
    row: int
    topic: Topic
    reason: str
    is_fatal: bool


@dataclass
class Checklist:
    samples: list[str]
    measures: dict[str, Floats] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    """Each says what, and why."""

    def measure(self, name: str, values: Floats) -> Floats:
        """One that no sample has gets no column."""
        if not np.isnan(values).all():
            self.measures[name] = values
        return values

    def warn(self, row: SupportsInt, topic: Topic, reason: str) -> None:
        self.faults.append(Fault(int(row), topic, reason, is_fatal=False))

    def fail(self, row: SupportsInt, reason: str) -> None:
        """Only an array can fail. A swapped or mixed sample may be put right, and that is for the user to judge."""
        self.faults.append(Fault(int(row), "array", reason, is_fatal=True))

    def has_failed(self) -> Bools:
        return np.isin(np.arange(len(self.samples)), [fault.row for fault in self.faults if fault.is_fatal])

    def verdicts(self) -> list[str]:
        has_fault = np.isin(np.arange(len(self.samples)), [fault.row for fault in self.faults])
        return list(np.where(self.has_failed(), FAIL, np.where(has_fault, WARN, PASS)).tolist())

    def reasons(self) -> list[str]:
        """The fatal ones first."""
        by_row: list[list[str]] = [[] for _ in self.samples]
        for fault in sorted(self.faults, key=lambda fault: not fault.is_fatal):
            by_row[fault.row].append(fault.reason)
        return ["; ".join(dict.fromkeys(own)) for own in by_row]

    def warned_of(self, topic: Topic) -> list[str]:
        """Among the samples that did not fail."""
        has_failed = self.has_failed()
        rows = sorted({fault.row for fault in self.faults if fault.topic == topic})
        return [self.samples[row] for row in rows if not has_failed[row]]
