"""The one list of stages. The program, configs, `run`, `status` and the report all loop over it.

A stage is a folder of the parts named in ``Part``, or one file that is all of them. Nothing is loaded until it is used.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from solar_cli.speech import Question

if TYPE_CHECKING:
    from solar_cli.study.provenance import Past

Part = Literal["command", "run", "result", "section"]
"""They offer ``VERB_command``, ``add_jobs(plan)``, ``states(study)`` and ``add_to(page)``."""

FIVE_STEPS, OWN_DATA = "The paper's five steps", "Your own data and questions"
TESTING, ALL_AT_ONCE = "Testing a fit", "All at once"


@dataclass(frozen=True)
class Entry:
    verb: str
    panel: str
    help: str
    home: str | None = None
    """Its folder or file here, where that is not named for the verb."""
    tables: Literal["none", "one", "many"] = "one"
    """How many a config may have."""
    files_in: str | None = None
    """The study's folder for its results, if each is one file."""

    @property
    def name(self) -> str:
        return self.verb.replace("-", "_")

    def part(self, part: Part) -> ModuleType:
        home = import_module(f"{__name__}.{self.home or self.name}")
        return import_module(f"{home.__name__}.{part}") if hasattr(home, "__path__") else home


STAGES = (
    Entry("fetch", FIVE_STEPS, "Make a study from a GEO series.", home="import_"),
    Entry(
        "import",
        OWN_DATA,
        "Make a study from your own files.\n\nWith no matrix file, add a sheet or an annotation, or correct ages.",
        home="import_",
    ),
    Entry("qc", OWN_DATA, "Find failed, swapped and mixed samples, and which are of one person; drop samples."),
    Entry("cells", OWN_DATA, "Estimate each sample's cell fractions."),
    Entry("clocks", FIVE_STEPS, "Compute epigenetic clocks and their residuals on age."),
    Entry(
        "associate",
        OWN_DATA,
        "Test whether an exposure goes with age acceleration, clock by clock.",
        tables="many",
        files_in="associations",
    ),
    Entry("ewas", OWN_DATA, "Test every CpG against an outcome: effects, p-values and FDRs.", tables="many"),
    Entry("regions", OWN_DATA, "Find runs of neighbouring CpGs that go with an EWAS's outcome."),
    Entry(
        "replicate",
        OWN_DATA,
        "Test one study's hits in another: yours in their table, or theirs in your EWAS.",
        tables="many",
        files_in="replications",
    ),
    Entry("export", OWN_DATA, "Write the betas, or a whole EWAS, as text or Parquet.", tables="none"),
    Entry("fit", FIVE_STEPS, "Fit SOLAR, or a sparse predictor, to an outcome, and audit it.", tables="many"),
    Entry("audit", TESTING, "Audit a fit again, after adding columns or cell fractions.", home="fit", tables="none"),
    Entry("validate", TESTING, "Measure a fit and its rivals on held-out samples."),
    Entry("bootstrap", TESTING, "Measure how stable the rank and the top CpGs are."),
    Entry("rank-cpgs", FIVE_STEPS, "Rank a fit's CpGs by importance."),
    Entry("enrich", FIVE_STEPS, "Test top CpGs or hits for GO terms, with and without correcting for probes per gene."),
    Entry("compare", TESTING, "Compare two fits' CpGs and factors.", tables="many"),
    Entry("predict", TESTING, "Apply a saved fit to another study.", tables="none", files_in="predictions"),
)
"""In the order in which they run. A stage may import the result of an earlier one, and nothing else of it."""

# What people come to ask, and the one answer to each. The help, the hints and the report all follow this order.

PAPER = Question("repeat the paper", "solar run gusto")
STRUCTURE = Question("see what dominates the array", "solar fit --outcome NAME")
CPGS = Question("find CpGs to publish", "solar ewas --outcome NAME")
EXPOSURE = Question("test an exposure", "solar associate --exposure COLUMN")
PREDICTOR = Question("build a predictor", "solar fit --outcome NAME --method sparse")
QUESTIONS = (PAPER, STRUCTURE, CPGS, EXPOSURE, PREDICTOR)


def every(part: Part, function: str) -> Iterator[Callable[..., Any]]:
    """That function, of each stage that has it."""
    modules = dict.fromkeys(entry.part(part) for entry in STAGES)
    return (getattr(module, function) for module in modules if hasattr(module, function))


def past_of(key: str) -> "Past | None":
    """How the stage that keeps its record under ``key`` has changed since earlier releases."""
    folder, verb = key.split("/")[0], key.split("/")[-1]
    owners = [entry for entry in STAGES if entry.files_in == folder] or [one for one in STAGES if one.verb == verb]
    return getattr(owners[0].part("result"), "PAST", {}).get(owners[0].verb) if owners else None
