"""CpGs that lie close together, and the windows that are tested among them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solar_cli.arrays import Floats, Ints

WIDEST_GAP = 500  # bases
LONGEST_WINDOW = 20  # CpGs


@dataclass(frozen=True)
class Clusters:
    members: Ints
    """Places among the CpGs that were given, along the genome. A CpG without a near neighbour is not here."""
    edges: Ints
    """Where among the members each cluster starts, and where the last one ends."""

    @classmethod
    def of(cls, chromosomes: Ints, positions: Floats) -> "Clusters":
        """An unknown chromosome is negative, and an unknown position NaN or zero."""
        placed = np.flatnonzero((chromosomes >= 0) & (positions > 0))
        order = placed[np.lexsort((positions[placed], chromosomes[placed]))]
        is_cut = (np.diff(chromosomes[order]) != 0) | (np.diff(positions[order]) > WIDEST_GAP)
        sizes = np.diff([0, *(np.flatnonzero(is_cut) + 1), len(order)])
        return cls(order[np.repeat(sizes > 1, sizes)], np.append(0, sizes[sizes > 1].cumsum()))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def sizes(self) -> Ints:
        return np.diff(self.edges)

    @property
    def numbers(self) -> Ints:
        """Each member's cluster."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def in_parts(self, size: int) -> list["Clusters"]:
        """Whole clusters, with about so many members in each part."""
        cuts = np.unique([*np.searchsorted(self.edges, np.arange(0, len(self.members), size)), len(self)])
        return [
            Clusters(
                self.members[self.edges[first] : self.edges[last]], self.edges[first : last + 1] - self.edges[first]
            )
            for first, last in pairwise(cuts)
        ]
