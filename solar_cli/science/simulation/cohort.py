"""The demo's simulated cohort: children seen at four ages, with the traps of a real study and one true signal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_cli.arrays import Floats, Ints
from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.science.clocks.cell_fractions import blood_reference
from solar_cli.science.clocks.scoring import untransformed
from solar_cli.science.enrichment.gene_sets import gene_ontology

PLANTED_TERM = "GO:0007623"  # circadian rhythm
_AGES_IN_MONTHS = (3, 9, 48, 72)
_CHILDREN = 72
_PLANTED_CPGS = 600
_GENES = 7000
_SNPS = 59
_CPGS_OF_THE_REGION, _FAINT = 12, 0.005  # in beta, for one SD of the programme


@dataclass(frozen=True)
class DemoCohort:
    betas: pd.DataFrame
    samples: pd.DataFrame
    annotation: pd.DataFrame
    planted: list[str]
    mishaps: dict[str, str]
    """By sample, what happened to it in the laboratory."""


def _samples(random: np.random.Generator) -> pd.DataFrame:
    visits = [(child, months) for child in range(_CHILDREN) for months in _AGES_IN_MONTHS if random.random() < 0.85]
    table = pd.DataFrame(visits, columns=["number", "age_months"]).sample(
        frac=1, random_state=random, ignore_index=True
    )
    place = np.arange(len(table))
    return table.assign(
        sample_id=[f"simulated_{number + 1:03d}" for number in place],
        child=[f"child_{number + 1:02d}" for number in table["number"]],
        sex=random.permutation(np.resize(["F", "M"], _CHILDREN))[table["number"]],
        Sentrix_ID=999000000001 + place // 8,
        Sentrix_Position=[f"R{row + 1:02d}C01" for row in place % 8],
    )


def _annotation(random: np.random.Generator, cpgs: list[str], planted: Ints, on_x: Ints, on_y: Ints) -> pd.DataFrame:
    """Real gene symbols at made-up places. A few genes have many probes, as on the array."""
    go = gene_ontology("bp")
    symbols = np.array(go.members.genes, object)
    programme = symbols[go.members.matrix[[go.ids.index(PLANTED_TERM)]].indices]
    pool = np.union1d(random.choice(symbols, _GENES, replace=False), programme)
    lengths = random.lognormal(0, 0.9, len(pool))
    genes = np.where(random.random(len(cpgs)) < 0.75, random.choice(pool, len(cpgs), p=lengths / lengths.sum()), "")
    genes[planted[: len(planted) // 3]] = random.choice(np.sort(programme)[::3], len(planted) // 3)
    sizes = np.linspace(245e6, 48e6, 22)
    numbers = random.choice(22, len(cpgs), p=sizes / sizes.sum())
    chromosomes, spans = (numbers + 1).astype(str), sizes[numbers]
    chromosomes[on_x], spans[on_x], chromosomes[on_y], spans[on_y] = "X", 155e6, "Y", 58e6
    positions = (random.random(len(cpgs)) * spans).astype(int) + 1
    return pd.DataFrame({"IlmnID": cpgs, "CHR": chromosomes, "MAPINFO": positions, "UCSC_RefGene_Name": genes})


def _cluster(random: np.random.Generator, annotation: pd.DataFrame, others: Ints, region: Ints) -> None:
    """Move some CpGs into clusters of five, and the planted region to AHRR. ``annotation`` is changed."""
    leaders = np.repeat(others[::5], 5)[: len(others)]
    annotation.loc[others, "CHR"] = annotation["CHR"].to_numpy()[leaders]
    annotation.loc[others, "MAPINFO"] = annotation["MAPINFO"].to_numpy()[leaders] + random.integers(0, 800, len(others))
    annotation.loc[region, ["CHR", "UCSC_RefGene_Name"]] = "5", "AHRR"
    annotation.loc[region, "MAPINFO"] = 373_000 + random.integers(20, 160, len(region)).cumsum()


def _clock_betas(random: np.random.Generator, targets: dict[str, Floats]) -> pd.DataFrame:
    """Betas near the reference medians, moved as little as it takes for each clock to read its target."""
    terms = {name: CLOCKS[name].terms() for name in targets}
    medians = pd.Series({cpg: median for own in terms.values() for cpg, (_, median) in own.items()}).clip(0.04, 0.96)
    coefficients = np.array([[own.get(cpg, (0, 0))[0] for cpg in medians.index] for own in terms.values()])
    sums = np.array([untransformed(CLOCKS[name], targets[name]) - CLOCKS[name].intercept for name in terms])
    room = (medians * (1 - medians)).to_numpy()
    betas = medians.to_numpy()[:, None] + 0.06 * room[:, None] * random.standard_normal((len(room), sums.shape[1]))
    moves = coefficients * room
    for _ in range(8):  # clipping undoes a little of each move
        betas = np.clip(
            betas + moves.T @ np.linalg.solve(coefficients @ moves.T, sums - coefficients @ betas), 0.002, 0.998
        )
    return pd.DataFrame(betas, index=medians.index)


def _snp_betas(random: np.random.Generator, children: Ints) -> pd.DataFrame:
    genotypes = random.binomial(2, random.uniform(0.3, 0.7, (_SNPS, 1)), (_SNPS, _CHILDREN))[:, children]
    betas = 0.06 + 0.44 * genotypes + random.normal(0, 0.015, genotypes.shape)
    return pd.DataFrame(betas.clip(0.001, 0.999), [f"rs99{number:08d}" for number in range(_SNPS)])


def _plant_mishaps(random: np.random.Generator, betas: pd.DataFrame, samples: pd.DataFrame) -> dict[str, str]:
    """Among samples of one age, and of children with every visit. ``betas`` is changed."""
    is_complete = samples.groupby("number")["number"].transform("size") == len(_AGES_IN_MONTHS)
    chosen = samples[is_complete & (samples["age_months"] == _AGES_IN_MONTHS[2])]
    girls, boys = (list(chosen["sample_id"][chosen["sex"] == sex]) for sex in "FM")
    failed, swapped, mixed, source = girls[0], [girls[1], boys[0]], boys[1], boys[2]
    betas[failed] = 0.5 * betas[failed] + 0.5 * random.uniform(0.3, 0.7, len(betas))
    betas[swapped] = betas[swapped[::-1]].to_numpy()
    betas[mixed] = 0.8 * betas[mixed] + 0.2 * betas[source]
    return {failed: "failed", swapped[0]: "swapped", swapped[1]: "swapped", mixed: "mixed"}


def demo_cohort(seed: int = 0, n_cpgs: int = 20_000) -> DemoCohort:
    random = np.random.default_rng(seed)
    samples = _samples(random)
    n, years, is_female = len(samples), samples["age_months"].to_numpy() / 12, (samples["sex"] == "F").to_numpy()

    def noise(sd: float) -> Floats:
        return sd * random.standard_normal(n)

    def standard(values: Floats) -> Floats:
        return np.asarray((values - values.mean()) / values.std())

    programme = standard(random.standard_normal(_CHILDREN)[samples["number"]] + noise(0.7))
    reference = blood_reference("epic")
    fractions = random.dirichlet([14, 2, 3, 6, 4, 3], n)
    slides = random.standard_normal(n // 8 + 1)[np.arange(n) // 8]
    order = random.permutation(n_cpgs)
    planted, on_x, on_y = np.split(order[: _PLANTED_CPGS + 640], [_PLANTED_CPGS, _PLANTED_CPGS + 600])

    means = np.clip(random.beta(0.7, 0.6, n_cpgs), 0.05, 0.95)
    means[planted] = random.uniform(0.35, 0.65, len(planted))
    room = 4 * means * (1 - means)
    betas = means[:, None] + (room * random.uniform(0.01, 0.035, n_cpgs))[:, None] * random.standard_normal((n_cpgs, n))
    for factor, share, sd in ((np.log1p(years), 0.25, 0.06), (fractions[:, 0], 0.3, 0.045), (slides, 0.6, 0.022)):
        betas += np.outer(room * (random.random(n_cpgs) < share) * random.normal(0, sd, n_cpgs), standard(factor))
    betas[planted] += np.outer(
        random.choice([-1, 1], len(planted)) * random.uniform(0.05, 0.085, len(planted)), programme
    )
    # A second signal on the programme's genes, too faint to be a principal component: only the guided fit sees it.
    faint, in_genes = standard(noise(1)), planted[: len(planted) // 3]
    betas[in_genes] += np.outer(random.choice([-0.013, 0.013], len(in_genes)), faint)
    male_levels = np.concatenate([random.choice([0.1, 0.88], len(on_x)), random.choice([0.1, 0.88], len(on_y))])
    sex_linked = np.concatenate([on_x, on_y])
    female_levels = male_levels + (0.5 - male_levels) * random.uniform(0.4, 1, len(sex_linked))
    betas[sex_linked] = np.where(is_female, female_levels[:, None], male_levels[:, None]) + random.normal(
        0, 0.025, (len(sex_linked), n)
    )

    clocks = _clock_betas(
        random,
        {
            "horvath": np.maximum(1.2 + 0.9 * years + 0.4 * programme + 0.33 * faint + noise(0.25), 0),
            "hannum": 17 + 1.1 * years + noise(4),
            "phenoage": -4 + 2.6 * years + 0.6 * programme + 0.6 * faint + 3.2 * (is_female - 0.5) + noise(3.2),
            "skinblood": np.maximum(0.3 + 0.95 * years + 0.1 * programme + noise(0.25), -0.5),
            "pedbe": np.maximum(0.4 + years + noise(0.25), -0.5),
        },
    )
    mixed = reference.to_numpy() @ fractions.T + random.normal(0, 0.012, (len(reference), n))
    cells = pd.DataFrame(mixed, index=reference.index).drop(clocks.index, errors="ignore")
    # No real probe's number starts with 99.
    made_up = pd.DataFrame(betas, index=[f"cg99{number:06d}" for number in range(n_cpgs)])
    table = pd.concat([made_up, clocks, cells]).clip(0.001, 0.999).set_axis(samples["sample_id"], axis=1)
    table = table.mask(random.random(table.shape) < 2e-4)
    sheet = samples[["sample_id", "child", "age_months", "sex", "Sentrix_ID", "Sentrix_Position"]]
    lasting = pd.Series(programme).groupby(samples["number"]).transform("mean")
    is_exposed = lasting + 0.7 * random.standard_normal(_CHILDREN)[samples["number"]] > 0.3
    sheet = sheet.assign(smoke_at_home=np.where(is_exposed, "yes", "no"))
    annotation = _annotation(random, list(table.index), planted, on_x, on_y)
    # From a generator of their own, so that they change none of the other values.
    own, region = np.random.default_rng([seed, 1]), order[-_CPGS_OF_THE_REGION:]
    levels = own.uniform(0.5, 0.7, (len(region), 1)) - _FAINT * (programme + 1.5 * is_exposed.to_numpy())
    table.iloc[region] = own.normal(levels, 0.03)
    _cluster(own, annotation, order[len(planted) + len(sex_linked) : n_cpgs // 2], region)
    table = pd.concat([table, _snp_betas(random, samples["number"].to_numpy()).set_axis(table.columns, axis=1)])
    mishaps = _plant_mishaps(random, table, samples)
    return DemoCohort(table, sheet, annotation, list(made_up.index[planted]), mishaps)
