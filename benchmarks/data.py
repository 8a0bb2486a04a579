"""Simulated studies and text matrices of any size, written block by block.

python -m benchmarks.data study|text PATH SAMPLES CPGS [MISSING_SHARE]
"""

import io
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from isal import igzip
from pyarrow import csv

from solar_cli.arrays import Floats
from solar_cli.parallel import ordered_map, usable_cores
from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.science.clocks.scoring import Rules
from solar_cli.science.enrichment.gene_sets import gene_ontology
from solar_cli.stages.import_.result import ImportResult
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import write_annotation
from solar_cli.study.folder import Study
from solar_cli.study.stage import begin_stage
from solar_cli.study.store import write_store

_BLOCK_VALUES = 4 << 20
_SNP_SHARE = 0.001  # of the CpGs, as on real arrays
_SHARE_NEAR = 0.58  # of the CpGs, within 500 bases of the one before, as on 450K
_FACTOR_SDS = np.array([0.06, 0.05, 0.04, 0.03, 0.025], np.float32)


class Cohort:
    """Shaped like GUSTO: four ages, repeated children, slides of 8, and five factors of which the second is sex."""

    def __init__(self, n: int, p: int, missing: float) -> None:
        random = np.random.default_rng(0)
        self.n, self.p, self.missing = n, p, missing
        clock_cpgs = list(dict.fromkeys(Rules().cpgs_for(CLOCKS.values())))[: p // 2]
        self.cpgs = [f"cg9{row:07d}" for row in range(p)]
        for row, cpg in zip(random.choice(p, len(clock_cpgs), replace=False), clock_cpgs, strict=True):
            self.cpgs[row] = cpg
        self.is_sex_linked = random.random(p) < 0.023
        place, factors = np.arange(n), random.standard_normal((5, n)).astype(np.float32)
        months, is_female = random.choice([3, 9, 48, 72], n), place // 3 % 2 == 0
        factors[0] = 0.6 * factors[0] + 0.8 * (months - months.mean()) / months.std()
        factors[1] = np.where(is_female, 1, -1)
        self.factors = factors
        self.samples = pd.DataFrame(
            {
                "sample_id": [f"simulated_{999000000000 + at // 8}_R0{at % 8 + 1}C01" for at in place],
                "age_years": months / 12,
                "sex": np.where(is_female, "F", "M"),
                "child": place // 3,
                "smoke": np.where(place // 3 % 5 < 2, "yes", "no"),
                "score": factors[2] + random.standard_normal(n),
                "trait": random.standard_normal(n),
            }
        )

    def _block(self, rows: range) -> Floats:
        random = np.random.default_rng([1, rows.start])
        means = np.clip(random.beta(0.6, 0.5, (len(rows), 1)), 0.04, 0.96).astype(np.float32)
        room = 4 * means * (1 - means)
        loadings = (
            random.standard_normal((len(rows), 5), np.float32) * _FACTOR_SDS * (random.random((len(rows), 5)) < 0.5)
        )
        linked = self.is_sex_linked[rows.start : rows.stop]
        means[linked], room[linked] = random.choice([0.3, 0.7], (linked.sum(), 1)), 1
        loadings[:, 1] = np.where(linked, 0.5 - means[:, 0], 0.1 * loadings[:, 1])
        values = random.standard_normal((len(rows), self.n), np.float32)
        values *= random.uniform(0.01, 0.05, (len(rows), 1)).astype(np.float32)
        values += loadings @ self.factors
        values *= room
        values += means
        on_snps = np.flatnonzero((np.array(rows) % round(1 / _SNP_SHARE) == 0) & ~linked)
        genotypes = random.binomial(2, 0.4, (len(on_snps), self.n // 3 + 1))[:, np.arange(self.n) // 3]
        values[on_snps] = 0.07 + 0.43 * genotypes + random.normal(0, 0.02, genotypes.shape)
        values.reshape(-1)[random.integers(values.size, size=round(self.missing * values.size))] = np.nan
        return np.clip(values, 0, 1, out=values)

    def blocks(self) -> Iterator[Floats]:
        step = _BLOCK_VALUES // self.n
        return ordered_map(
            self._block, (range(at, min(at + step, self.p)) for at in range(0, self.p, step)), usable_cores()
        )

    def annotation(self) -> pa.Table:
        """Like EPIC's: seven CpGs in ten have a gene, a few have two, and some genes have hundreds of probes.

        Positions come in clusters, and in no order.
        """
        random = np.random.default_rng(2)
        symbols = np.array(gene_ontology("bp").members.genes, object)
        lengths = random.lognormal(0, 1, len(symbols))
        first, second = random.choice(symbols, (2, self.p), p=lengths / lengths.sum())
        kind = random.random(self.p)
        genes = np.where(kind < 0.3, "", np.where(kind < 0.9, first, first + ";" + second))
        chromosomes = np.where(self.is_sex_linked, "X", random.integers(1, 23, self.p).astype(str))
        positions = np.empty(self.p, int)
        for rows in (np.flatnonzero(chromosomes == name) for name in np.unique(chromosomes)):
            is_near = random.random(len(rows)) < _SHARE_NEAR
            gaps = np.where(is_near, random.integers(2, 400, len(rows)), random.integers(501, 12_000, len(rows)))
            positions[random.permutation(rows)] = gaps.cumsum()
        return pa.table({"cpg": self.cpgs, "chromosome": chromosomes, "position": positions, "genes": genes})


def write_study(cohort: Cohort, folder: Path) -> None:
    """Straight into the store: a text file of this size would take most of the run."""
    with begin_stage(Study(folder), "import", "python -m benchmarks.data", {}, create=True) as stage:
        ids = list(cohort.samples["sample_id"])
        write_store(stage.output(layout.STORE), hdf5.encoded(cohort.cpgs), ids, cohort.blocks(), simulated=True)
        cohort.samples.to_csv(stage.output(layout.SAMPLES), index=False)
        write_annotation(stage.output(layout.ANNOTATION), cohort.annotation())
        stage.commit(ImportResult(simulated=True))
    Study(folder).fingerprint(layout.STORE)  # as solar import does


def write_text(cohort: Cohort, path: Path) -> None:
    """Gzip CSV with six decimals."""

    def packed(numbered: tuple[int, Floats]) -> bytes:
        number, block = numbered
        start, text = number * (_BLOCK_VALUES // cohort.n), io.BytesIO()
        columns = [pa.array(cohort.cpgs[start : start + len(block)]), *np.ascontiguousarray(block.round(6).T)]
        table = pa.table(columns, names=["ID_REF", *cohort.samples["sample_id"]])
        csv.write_csv(table, text, csv.WriteOptions(include_header=number == 0, quoting_style="none"))
        return bytes(igzip.compress(text.getvalue(), 3))

    with path.open("wb") as file:
        file.writelines(ordered_map(packed, enumerate(cohort.blocks()), usable_cores()))


if __name__ == "__main__":
    kind, target, n, p, *rest = sys.argv[1:]
    (write_study if kind == "study" else write_text)(
        Cohort(int(n), int(p), float(rest[0]) if rest else 0), Path(target)
    )
