"""Which bead address and colour measure each probe, from Illumina's manifest."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Bools, Ints
from solar_cli.errors import SolarError
from solar_cli.formats.annotation import chromosomes_of, whole_numbers
from solar_cli.formats.probe_tables import Control, read_probe_table
from solar_cli.formats.probes import is_snp, is_snp_or_control, plain_names


@dataclass(frozen=True)
class Design:
    """Type I probes have two addresses in one colour. Type II have one address: green methylated, red unmethylated."""

    probes: pa.Array
    """The CpGs, and then the rs probes."""
    n_cpgs: int
    methylated: Ints
    unmethylated: Ints
    is_green: Bools
    is_red: Bools
    is_autosomal: Bools
    """Also a CpG whose chromosome is not known."""
    is_on_y: Bools
    controls: list[Control]

    def is_control_of(self, *kinds: str) -> Bools:
        return np.array([control.kind in kinds for control in self.controls], bool)


def read_design(path: Path, encoding: str | None = None) -> Design:
    table = read_probe_table(path, encoding, with_design=True)
    if not {"address_a", "address_b", "channel"} <= set(table.probes.column_names):
        raise SolarError(
            f"{path} lacks AddressA_ID, AddressB_ID or Color_Channel, which IDATs need. "
            "Give --annotation auto, or the array's manifest from Illumina or SeSAMe."
        )
    probes = plain_names(table.column("probe"))
    first, second = (
        np.array(whole_numbers(table.column(name), "address", path).fill_null(0)) for name in ("address_a", "address_b")
    )
    colours = pc.utf8_lower(pc.utf8_trim_whitespace(table.column("channel")))
    green, red = (np.array(pc.starts_with(colours, letter)) & (second > 0) for letter in "gr")
    chromosomes = chromosomes_of(table)
    on_x, on_y = (np.array(pc.equal(chromosomes, name)) for name in "XY")

    is_usable = (first > 0) & ((second == 0) | green | red)
    is_cpg = ~np.array(is_snp_or_control(probes))
    cpgs, others = np.flatnonzero(is_usable & is_cpg), np.flatnonzero(is_usable & ~is_cpg)
    rows = np.append(cpgs, others[np.array(is_snp(probes.take(others)), bool)])
    return Design(
        probes=probes.take(rows),
        n_cpgs=len(cpgs),
        methylated=np.where(second > 0, second, first)[rows],
        unmethylated=first[rows],
        is_green=green[rows],
        is_red=red[rows],
        is_autosomal=(is_cpg & ~on_x & ~on_y)[rows],
        is_on_y=(is_cpg & on_y)[rows],
        controls=table.controls,
    )
