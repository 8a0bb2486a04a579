"""What a stage puts on the page. Nothing here loads a drawing library, so a stage of one file still starts quickly."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any, Literal

from solar_cli.errors import SolarError, listing
from solar_cli.formats.ages import is_impossible_age, years_in
from solar_cli.report import style
from solar_cli.speech import Question
from solar_cli.study import layout
from solar_cli.study.annotation import load_annotation
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record
from solar_cli.study.sample_data import AGES, SampleData
from solar_cli.study.states import State

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from solar_cli.report.genome import Places


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    draw: Callable[["Figure"], None]
    """A function of a module, or a partial of one: it travels to another process."""
    size: tuple[float, float] = style.SIZE


@dataclass(frozen=True)
class Table:
    label: str
    header: list[tuple[str, bool]]
    """Each title, and whether its column is numeric."""
    rows: list[list[str]]
    note: str = ""
    is_searchable: bool = False


def table_of(
    label: str,
    rows: Iterable[Mapping[Any, Any]],
    columns: Mapping[str, tuple[str, str]],
    note: str = "",
    *,
    is_searchable: bool = False,
) -> Table:
    """``columns`` gives each column's title and number format; text has none. One that no row has is left out."""

    def cell(value: Any, form: str) -> str:
        if value is None or value != value:
            return ""
        return format(value, form) if form else str(value).replace(";", "; ")

    rows = list(rows)
    shown = {name: look for name, look in columns.items() if any(row.get(name) is not None for row in rows)}
    cells = [[cell(row.get(name), form) for name, (_, form) in shown.items()] for row in rows]
    return Table(label, [(title, bool(form)) for title, form in shown.values()], cells, note, is_searchable)


@dataclass(frozen=True)
class Part:
    title: str
    state: State
    charts: list[Chart]
    table: Table | None
    text: str


@dataclass(frozen=True)
class Answer:
    """A row of the table that opens the page."""

    text: str
    states: tuple[State, ...]
    """Of the stages that it rests on."""
    doubt: str | None

    @property
    def trust(self) -> tuple[Literal["yes", "care", "no"], str]:
        """A level, and the same in a few words."""
        if any(state.stale for state in self.states):
            return "no", "No: it is stale."
        if self.doubt:
            return "care", self.doubt.split(". ")[0].removesuffix(".") + "."  # its section has the rest
        count = len({text for state in self.states if state.record for text in state.record.warnings})
        warnings = f"{count} warnings" if count > 1 else "warning"
        return ("care", f"Read its {warnings} first.") if count else ("yes", "Yes.")


@dataclass
class Section:
    anchor: str
    title: str
    question: Question | None = None
    figure_prefix: str = ""
    is_of_whole_study: bool = False
    """Then it comes first, and its methods open every paragraph."""
    parts: list[Part] = field(default_factory=list)
    states: list[State] = field(default_factory=list)
    """Of the stages that it shows, in the order of their warnings."""
    findings: dict[str, str] = field(default_factory=dict)
    """By topic, so that a later stage can give a better one."""
    answers: dict[str, Answer] = field(default_factory=dict)
    """By question, likewise."""
    methods: list[str] = field(default_factory=list)

    def add(
        self, title: str, state: State, charts: Iterable[Chart] = (), table: Table | None = None, text: str = ""
    ) -> None:
        named = [replace(chart, name=self.figure_prefix + chart.name) for chart in charts]
        self.parts.append(Part(title, state, named, table, text))
        if state not in self.states:
            self.states.append(state)

    def find(self, topic: str, sentence: str, state: State) -> None:
        self.findings[topic] = f"{sentence} (Stale.)" if state.stale else sentence

    def answer(self, question: str, text: str, state: State, doubt: str | None = None, *also: State) -> None:
        self.answers[question] = Answer(text, (state, *also), doubt)

    def warnings_of(self, part: Part | None) -> list[str]:
        """Each warning stands once, at the first part that it concerns. ``None`` gives those of no part."""
        homes: dict[str, Part | None] = {}
        shown = [(one, one.state) for one in self.parts]
        for home, state in [*shown, *((None, state) for state in self.states)]:
            for text in state.record.warnings if state.record else ():
                homes.setdefault(text, home)
        return [text for text, home in homes.items() if home is part]


class Page:
    def __init__(self, study: Study, questions: list[Question]) -> None:
        self.study, self.store = study, study.store()
        self.title = study.root.resolve().name
        self.subtitle = ""
        self.questions = questions
        self.sections: dict[str, Section] = {}
        """By the key of the stage that opened each, under which later stages find it."""

    def open(self, key: str, section: Section) -> Section:
        self.sections[key] = section
        return section

    def ordered_sections(self) -> list[Section]:
        def place(section: Section) -> int:
            if section.is_of_whole_study:
                return -1
            return self.questions.index(section.question) if section.question else len(self.questions)

        return sorted(self.sections.values(), key=place)

    def stamped_charts(self) -> list[tuple[Chart, str]]:
        """Each chart, with what must stay on it when it is copied elsewhere."""
        stamped = []
        for part in (part for section in self.ordered_sections() for part in section.parts):
            marks = {"Simulated data": self.store.simulated, "Stale result": part.state.stale}
            stamp = ", ".join(mark for mark, applies in marks.items() if applies)
            stamped += [(chart, stamp) for chart in part.charts]
        return stamped

    @cached_property
    def ages(self) -> "pd.Series":
        """In years, by sample. The report leaves it to the analyses to refuse an age that cannot be."""
        import pandas as pd

        years = years_in({"sample_id": self.store.samples} | SampleData(self.study, self.store).sheet, [AGES], None)
        return pd.Series(years, self.store.samples).mask(list(map(is_impossible_age, years)))

    @cached_property
    def places(self) -> "Places | None":
        from solar_cli.report.genome import places_of

        if not self.study.has(layout.ANNOTATION):
            return None
        annotation = load_annotation(self.study.path(layout.ANNOTATION), ["chromosome", "position"])
        return places_of(annotation["chromosome"], annotation["position"])

    def is_of_this_store(self, record: Record) -> bool:
        """If not, its rows and samples are those of an earlier import, or of before a drop."""
        return all(record.inputs.get(one) == self.study.fingerprint(one) for one in layout.ANALYSED)

    def stored(self, state: State, file: str, needs: str, order: str = "") -> "pd.DataFrame | None":
        """A table in a stage's folder, as it was written.

        A study of release 0.1 has only the one that its user may have cut and sorted. So ``needs`` lists the columns
        that must be there, and ``order`` those that restore its order.
        """
        from solar_cli.study.tables import read_table

        path = self.study.as_written(str(PurePosixPath(state.key).with_name(file)))
        if state.record is None or not path.exists():
            return None
        table = read_table(path)
        if lacking := [column for column in needs.split() if column not in table]:
            raise SolarError(
                f"{path} has been edited, and lacks {listing(lacking)}. Run `{state.record.command}` again."
            )
        return table.sort_values(order.split(), ignore_index=True) if order else table
