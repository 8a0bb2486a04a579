"""Probes that are known to mislead: they bind elsewhere too, or lie on a common SNP."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from solar_cli import resources
from solar_cli.arrays import Names

MASKS = {
    "450k": "masked on 450K by SeSAMe (Zhou et al. 2017)",
    "epic": "masked on EPIC by SeSAMe (Zhou et al. 2017)",
    "epicv2": "flagged on EPIC v2 (Peters et al. 2024)",
}
# 450K has nine in ten of 27K's probes and half of EPIC's. EPIC v2 has over four in five of EPIC's.
_SURELY_450K, _SURELY_EPIC_V2 = 0.9, 0.98
_PROBES_LOOKED_AT = 20_000


def _column_of(file: str, array: str, column: str) -> pa.ChunkedArray:
    table = pq.ParquetFile(resources.FOLDER / file).read()
    return table[column].filter(pc.equal(table["array"], array))


def masked_probes(array: str) -> list[str]:
    return list(_column_of("masks.parquet", array, "cpg").to_pylist())


def array_of(cpgs: Names) -> str:
    """Told from the probes, of which any part will do. 27K counts as 450K."""
    some = cpgs[:: 1 + len(cpgs) // _PROBES_LOOKED_AT].tolist()
    numbers = [int(name[2:]) for name in some if name.startswith(b"cg") and name[2:].isdigit() and len(name) == 10]
    for array, least in (("450k", _SURELY_450K), ("epicv2", _SURELY_EPIC_V2)):
        if numbers and np.isin(numbers, _column_of("array_probes.parquet", array, "number").to_numpy()).mean() >= least:
            return array
    return "epic"
