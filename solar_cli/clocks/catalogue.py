"""The clocks that we know."""

import csv
from dataclasses import dataclass
from functools import cache

from solar_cli import resources
from solar_cli.fields import squashed


@dataclass(frozen=True)
class Clock:
    name: str
    title: str
    citation: str
    intercept: float
    is_transformed: bool
    """Whether the sum is on Horvath's scale: logarithmic up to age 20, and linear after."""

    def terms(self) -> dict[str, tuple[float, float]]:
        """Each CpG's coefficient and reference median."""
        return _terms()[self.name]


# The intercepts are the published ones; the package that supplies the coefficients rounds two of them.
CLOCKS = {
    clock.name: clock
    for clock in (
        Clock("horvath", "Horvath", "Horvath 2013", 0.695507258, True),
        Clock("hannum", "Hannum", "Hannum et al. 2013", 0.0, False),
        Clock("phenoage", "PhenoAge", "Levine et al. 2018", 60.664, False),
        Clock("skinblood", "Skin & blood", "Horvath et al. 2018", -0.447119319, True),
        Clock("pedbe", "PedBE", "McEwen et al. 2019", -2.09734933574694, True),
    )
}
_ALIASES = {"levine": "phenoage", "skinandblood": "skinblood", "horvath2": "skinblood", "horvathskin": "skinblood"}


def find_clock(name: str) -> Clock | None:
    plain = squashed(name)
    return CLOCKS.get(_ALIASES.get(plain, plain))


@cache
def _terms() -> dict[str, dict[str, tuple[float, float]]]:
    terms: dict[str, dict[str, tuple[float, float]]] = {name: {} for name in CLOCKS}
    with (resources.FOLDER / "clocks.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            terms[row["clock"]][row["cpg"]] = float(row["coefficient"]), float(row["reference_median"])
    return terms
