"""Small simulated data."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.science.clocks.scoring import Rules
from solar_cli.science.enrichment.gene_sets import gene_ontology


def low_rank(seed, n=40, p=300, rank=3, noise=0.05):
    """Samples × CpGs, and an outcome that follows the factors."""
    random = np.random.default_rng(seed)
    factors = random.normal(size=(n, rank))
    values = 0.5 + factors @ (random.normal(size=(rank, p)) * np.linspace(0.12, 0.06, rank)[:, None])
    return values + random.normal(0, noise, (n, p)), factors @ random.normal(size=rank) + random.normal(0, 0.5, n)


@dataclass
class Cohort:
    folder: Path
    betas: pd.DataFrame
    samples: pd.DataFrame
    annotation: pd.DataFrame

    def write(self):
        self.folder.mkdir(exist_ok=True)
        self.betas.rename_axis("ID_REF").to_csv(self.folder / "betas.csv")
        self.samples.to_csv(self.folder / "samples.csv")
        self.annotation.to_csv(self.folder / "annotation.csv")
        return self

    @property
    def arguments(self):
        return (
            self.folder / "betas.csv",
            "--samples",
            self.folder / "samples.csv",
            "--annotation",
            self.folder / "annotation.csv",
        )


def make_cohort(folder, seed=0, n=48, p=1200, clocks=("horvath", "hannum", "phenoage")):
    """Subjects seen twice. ``score`` follows an autosomal factor and ``by_sex`` follows sex; 80 CpGs are on X or Y."""
    random = np.random.default_rng(seed)
    cpgs = list(
        dict.fromkeys([f"cg99{row:06d}" for row in range(p)] + [cpg for name in clocks for cpg in CLOCKS[name].terms()])
    )
    is_female = np.arange(n) // 2 % 2 == 0
    factors = random.normal(size=(2, n))
    betas = random.uniform(0.3, 0.7, (len(cpgs), 1)) + random.normal(0, 0.015, (len(cpgs), n))
    betas[80:] += random.normal(0, [0.07, 0.022], (len(cpgs) - 80, 2)) @ factors
    betas[:80] = np.where(is_female, 0.5, random.choice([0.08, 0.9], (80, 1))) + random.normal(0, 0.02, (80, n))
    ids = pd.Index([f"S{number:03d}" for number in range(n)], name="sample_id")
    samples = pd.DataFrame(
        {
            "age": random.uniform(20, 70, n).round(1),
            "sex": np.where(is_female, "F", "M"),
            "subject": np.arange(n) // 2 + 1,
            "plate": random.choice(["p1", "p2", "p3"], n),
            "score": (factors[0] + 0.3 * random.normal(size=n)).round(4),
            "by_sex": (2 * is_female + 0.3 * random.normal(size=n)).round(4),
        },
        ids,
    )
    annotation = pd.DataFrame(
        {
            "CHR": ["X"] * 70 + ["Y"] * 10 + list(random.integers(1, 23, len(cpgs) - 80).astype(str)),
            "MAPINFO": random.integers(1, 10**8, len(cpgs)),
            "UCSC_RefGene_Name": random.choice(gene_ontology("cc").members.genes[:400], len(cpgs)),
        },
        pd.Index(cpgs, name="IlmnID"),
    )
    return Cohort(folder, pd.DataFrame(betas.clip(0.001, 0.999).round(5), cpgs, ids), samples, annotation).write()


def make_people(folder, seed=0, n_people=20, visits=3, n_rs=59, n_snp_cpgs=0, lasting=0.02):
    """People who come back, with no column that says so. Sample ``P03_1`` is the second visit of person 3.

    ``lasting`` is how far a person's own betas lie from the others', and ``trait`` a random number for each person.
    """
    cohort, random = make_cohort(folder, seed, n_people * visits), np.random.default_rng([seed, 1])
    person, p = np.arange(n_people * visits) // visits, len(cohort.betas)
    ids = pd.Index([f"P{one:02d}_{at % visits}" for at, one in enumerate(person)], name="sample_id")
    betas = cohort.betas.to_numpy() + random.normal(0, lasting, (p, n_people))[:, person]
    betas[:80] = np.where(person % 2, random.choice([0.08, 0.9], (80, 1)), 0.5) + random.normal(
        0, 0.02, betas[:80].shape
    )
    betas[80:480] = random.choice([0.06, 0.92], (400, 1)) + random.normal(0, 0.01, betas[80:480].shape)
    genotypes = random.binomial(2, random.uniform(0.3, 0.7, (n_rs + n_snp_cpgs, 1)), (n_rs + n_snp_cpgs, n_people))
    markers = 0.07 + 0.43 * genotypes[:, person] + random.normal(0, 0.015, (len(genotypes), len(person)))
    betas[480 : 480 + n_snp_cpgs] = markers[n_rs:]
    probes = [*cohort.betas.index, *(f"rs99{number:08d}" for number in range(n_rs))]
    cohort.betas = pd.DataFrame(np.vstack([betas, markers[:n_rs]]).clip(0.001, 0.999).round(5), probes, ids)
    trait, sex = random.normal(size=n_people)[person].round(4), np.where(person % 2, "M", "F")
    cohort.samples = cohort.samples[["age", "score"]].set_axis(ids).assign(sex=sex, trait=trait)
    return cohort.write()


def people_in(samples):
    """As sets of samples. ``samples`` gives each one's person."""
    return {frozenset(own.index) for _, own in samples.groupby(samples)}


def like_samples(n=6, p=40, seed=0):
    """Betas that differ much between CpGs and little between samples, as real ones do."""
    random = np.random.default_rng(seed)
    values = (random.uniform(0.1, 0.9, (p, 1)) + random.normal(0, 0.02, (p, n))).round(4)
    names = ["Ash", "Birch", "Cedar", "Elm", "Fir", "Oak", "Yew"][:n]
    return pd.DataFrame(values, [f"cg{row:08d}" for row in range(p)], names)


def every_clocks_betas(n=2):
    """All CpGs that any clock needs. Each beta follows from its CpG's name, so no library's random numbers move it."""
    cpgs = sorted(set(Rules().cpgs_for(CLOCKS.values())))
    values = [[zlib.crc32(f"{sample}{cpg}".encode()) / 2**32 for sample in range(n)] for cpg in cpgs]
    return pd.DataFrame(values, cpgs, [f"S{sample}" for sample in range(n)])
