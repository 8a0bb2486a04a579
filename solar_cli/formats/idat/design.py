"""Which bead address and colour measure each probe, from Illumina's manifest."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Bools, Ints
from solar_cli.errors import SolarError
from solar_cli.formats.annotation import read_probe_table, whole_numbers
from solar_cli.formats.probes import is_snp_or_control, plain_names


@dataclass(frozen=True)
class Design:
    """Type I probes have two addresses in one colour. Type II have one address: green methylated, red unmethylated."""

    probes: pa.Array
    methylated: Ints
    unmethylated: Ints
    is_green: Bools
    is_red: Bools
    controls: dict[str, Ints]

    def control_addresses(self, *types: str) -> Ints:
        return np.concatenate([self.controls.get(name, np.empty(0, np.int64)) for name in types])


def read_design(path: Path, encoding: str | None = None) -> Design:
    table = read_probe_table(path, encoding, with_design=True)
    if not {"address_a", "address_b", "channel"} <= set(table.probes.column_names):
        raise SolarError(
            f"{path} lacks AddressA_ID, AddressB_ID or Color_Channel, which IDATs need. "
            "Give --annotation auto, or the array's manifest from Illumina or SeSAMe."
        )
    probes = plain_names(table.probes["probe"].combine_chunks())
    first, second = (
        np.array(whole_numbers(table.probes[name].combine_chunks(), "address", path).fill_null(0))
        for name in ("address_a", "address_b")
    )
    colours = pc.utf8_lower(pc.utf8_trim_whitespace(table.probes["channel"].combine_chunks()))
    green, red = (np.array(pc.starts_with(colours, letter)) & (second > 0) for letter in "gr")
    kept = (first > 0) & ((second == 0) | green | red) & ~np.array(is_snp_or_control(probes))
    controls = {
        name: np.array([at for at, kind in table.controls if kind == name])
        for name in {kind for _, kind in table.controls}
    }
    methylated = np.where(second > 0, second, first)
    return Design(probes.filter(pa.array(kept)), methylated[kept], first[kept], green[kept], red[kept], controls)
