"""The table of clocks in docs/clocks.md:  python -m scripts.clock_table EPIC_MANIFEST

The probes of 450K come from biolearn, and those of EPIC v2 from epicv2-io. No package has EPIC's.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import markdown
from scripts.build_resources import epic_v2_manifest, probes_of_450k
from solar_cli.formats.annotation import read_annotation
from solar_cli.science.clocks.catalogue import CLOCKS, Clock, background_means
from solar_cli.stages.clocks.facts import age_range

_MARKS = {None: "", "clock_foundation": " ¹", "dunedin": " ²", "dunedin_gpl": " ³"}


def _coverage(clock: Clock, probes: set[str]) -> str:
    weights = pd.Series({cpg: abs(weight) for cpg, (weight, _) in clock.terms().items()})
    present = weights.index.isin(probes.intersection(weights.index))
    shares = present.mean(), weights[present].sum() / weights.sum()
    text = "all" if present.all() else " / ".join(f"{min(100 * share, 99):.0f}" for share in shares)
    if clock.takes != "quantiles":
        return text
    background = background_means(clock.name)
    share = len(probes.intersection(background)) / len(background)
    return text if share == 1 else f"{text} (background {100 * share:.0f})"


def clock_table(epic_manifest: Path) -> str:
    with tempfile.TemporaryDirectory() as name:
        on_450k, on_v2 = probes_of_450k(Path(name)), epic_v2_manifest(Path(name))["cpg"]
    arrays = set(on_450k), set(read_annotation(epic_manifest)["cpg"].to_pylist()), set(on_v2)
    rows = (
        (
            *(f"`{name}`{_MARKS[clock.notice]}", clock.citation, clock.unit, clock.tissue, age_range(clock)),
            f"{len(clock.terms()):,}",
            *(_coverage(clock, probes) for probes in arrays),
        )
        for name, clock in CLOCKS.items()
    )
    return markdown(("clock", "source", "unit", "tissue", "trained at", "CpGs", "450K", "EPIC", "EPIC v2"), rows)


if __name__ == "__main__":
    print(clock_table(Path(sys.argv[1])))
