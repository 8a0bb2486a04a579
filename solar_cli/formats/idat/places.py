"""Where a design's addresses stand in a pair of IDATs. All samples of one batch share the answer."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Bools, Ints
from solar_cli.formats.idat.design import Design

LEVELS = 1 << 16  # of a scanner's intensities


def places_of(wanted: Ints, addresses: Ints) -> Ints:
    """-1 for an address that the file lacks."""
    found = pc.index_in(pa.array(wanted, pa.int64()), value_set=pa.array(addresses, pa.int64()))
    return np.array(found.fill_null(-1), np.intp)


class Places:
    """Indices into a sample's intensities, which are its green file's and then its red file's.

    Arrays of two rows have each probe's methylated bead in the first, and its unmethylated bead in the second.
    """

    def __init__(self, design: Design, green_addresses: Ints, red_addresses: Ints) -> None:
        self.addresses = green_addresses.copy(), red_addresses.copy()
        controls = np.array([control.address for control in design.controls], np.int64)
        wanted = np.concatenate([design.methylated, design.unmethylated, controls])
        green = places_of(wanted, green_addresses)
        red = green if np.array_equal(green_addresses, red_addresses) else places_of(wanted, red_addresses)
        is_there = (green >= 0) & (red >= 0)
        red = red + len(green_addresses)

        n_beads = 2 * len(design.probes)
        self.has_control: Bools = is_there[n_beads:]
        self.green_controls, self.red_controls = green[n_beads:], red[n_beads:]
        self.has_probe: Bools = np.logical_and(*is_there[:n_beads].reshape(2, -1))
        """The other probes have no part in what follows."""
        green, red = (own[:n_beads].reshape(2, -1)[:, self.has_probe] for own in (green, red))
        is_green, is_red = design.is_green[self.has_probe], design.is_red[self.has_probe]
        is_read_in_red = np.array([is_red, ~is_green])
        self.in_band = np.ascontiguousarray(np.where(is_read_in_red, red, green))
        self.colour_offsets = is_read_in_red * np.intp(LEVELS)
        """Added to intensities, so that one table can serve both colours."""
        self.n_cpgs = int(self.has_probe[: design.n_cpgs].sum())
        self.chemistry = (is_green + 2 * is_red).astype(np.intp)
        """0 for type II, 1 for green type I, 2 for red type I."""
        self.green_rows, self.red_rows = (np.flatnonzero(own[: self.n_cpgs]) for own in (is_green, is_red))
        self.green_out_of_band, self.red_out_of_band = green[:, self.red_rows], red[:, self.green_rows]
        """Type I probes, seen in the colour that they do not use."""
        self.autosomal_rows = np.flatnonzero(design.is_autosomal[self.has_probe])
        self.y_rows = np.flatnonzero(design.is_on_y[self.has_probe])

    def serve(self, green_addresses: Ints, red_addresses: Ints) -> bool:
        return all(map(np.array_equal, self.addresses, (green_addresses, red_addresses)))

    def controls(self, is_wanted: Bools) -> tuple[Ints, Ints]:
        """In green and in red."""
        return self.green_controls[is_wanted & self.has_control], self.red_controls[is_wanted & self.has_control]
