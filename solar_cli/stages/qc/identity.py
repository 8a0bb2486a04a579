"""Checking the samples against each other: who is who, and whose DNA is in whose sample. Failed arrays take no part."""

from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import UsageError, counted, listing
from solar_cli.science.engine.blocks import View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.quality import genotypes as genotyping
from solar_cli.science.quality import mixtures
from solar_cli.science.quality.genotypes import Genotypes
from solar_cli.science.quality.likeness import FEWEST_FOR_LIKENESS, by_likeness
from solar_cli.science.quality.pairs import by_genotypes, either
from solar_cli.science.quality.people import Matches, find_matches, people_of, suspects
from solar_cli.science.samples.columns import names_relatives
from solar_cli.science.samples.covariates import Covariate
from solar_cli.stages.qc.checklist import Checklist
from solar_cli.stages.qc.result import Basis
from solar_cli.study.sample_data import PERSON, SampleData


@dataclass(frozen=True)
class Identities:
    basis: Basis | None
    n_markers: int
    without_genotypes: Ints
    subjects: Covariate | None
    matches: Matches | None
    people: Ints
    mixed_with: list[str]
    """Each sample's likely contaminant, if it has one."""


def check_identities(checklist: Checklist, data: SampleData, betas: Floats, group: str | None) -> Identities:
    """``betas`` is a spread of autosomal CpGs."""
    usable, n = np.flatnonzero(~checklist.has_failed()), len(checklist.samples)
    subjects = _subjects(checklist, data, group)
    named = subjects.values.copy() if subjects else np.full(n, np.nan)
    genotypes, basis = _genotypes(data, usable)
    untyped = usable[~genotypes.is_typed] if genotypes else usable[:0]
    compare = by_likeness(betas[:, usable]) if genotypes is None or len(untyped) else None
    if genotypes is None:
        checklist.unchecked.append(_without_genotypes(has_likeness=compare is not None))
    else:
        compare = either(by_genotypes(genotypes), compare, genotypes.is_typed) if compare else by_genotypes(genotypes)
    if len(untyped):
        names = listing(checklist.samples[row] for row in untyped)
        checklist.unchecked.append(f"the genotypes of {counted(len(untyped), 'sample')} with no such values: {names}.")

    matches, same_pairs = None, np.empty((0, 2), int)
    if compare:
        matches = find_matches(compare, named[usable])
        matches = replace(matches, pairs=usable[matches.pairs])
        same_pairs = matches.pairs[matches.is_same]
    if matches and subjects:
        named[
            _blame(
                checklist,
                data.sheet[subjects.name],
                subjects,
                matches,
                is_sure=genotypes is not None and not len(untyped),
            )
        ] = np.nan
    people = people_of(same_pairs, named)
    return Identities(
        basis=basis if compare else None,
        n_markers=len(genotypes.dosages) if genotypes else 0,
        without_genotypes=untyped,
        subjects=subjects,
        matches=matches,
        people=people,
        mixed_with=_check_mixtures(checklist, genotypes, usable, people) if genotypes else [""] * n,
    )


def _subjects(checklist: Checklist, data: SampleData, group: str | None) -> Covariate | None:
    if group and group.casefold() == PERSON and data.find(group) is None:
        raise UsageError(f"--group {PERSON}: there is no such column, and who is who is found anyway. Leave it out.")
    subjects = data.subjects(group)
    if subjects and not group and names_relatives(subjects.name):
        checklist.unchecked.append(
            f"identity against column '{subjects.name}', whose samples may be relatives. If it names one person, "
            "give it to --group."
        )
        return None
    if subjects is None and not group:
        checklist.unchecked.append("identity against your records, because no column names repeated subjects.")
    return subjects


def _genotypes(data: SampleData, usable: Ints) -> tuple[Genotypes | None, Basis]:
    """From the rs probes, unless some samples lack them and the CpGs serve all."""
    of_probes = genotyping.from_snp_probes(data.evidence.snp_betas[:, usable])
    if of_probes and of_probes.is_typed.all():
        return of_probes, "rs probes"
    view = View(data.autosomal_spread(data.store.n_cpgs), usable, np.ones(len(usable), bool))
    with data.study.feedback.progress("Looking for genotypes", len(view.cpgs)) as advance:
        found = genotyping.from_cpgs(data.store, view, Compute(), advance)
    if found:
        return found, "CpGs"
    return of_probes, "rs probes" if of_probes else "likeness"


def _without_genotypes(*, has_likeness: bool) -> str:
    needs = (
        f"That takes the rs probes, or else {genotyping.FEWEST_SAMPLES_FOR_A_SEARCH} samples and most of an array "
        "with its SNP CpGs left in."
    )
    if has_likeness:
        return f"genotypes, and so mixtures. {needs} Likeness stands in, and misses one person in two tissues."
    return f"who is who, and mixtures. {needs} Even likeness takes {FEWEST_FOR_LIKENESS} samples and some hundred CpGs."


def _blame(
    checklist: Checklist, cells: list[str], subjects: Covariate, matches: Matches, *, is_sure: bool
) -> list[int]:
    """The samples that are warned of, each for its clearest match or else its clearest mismatch."""
    reasons: dict[int, str] = {}
    is_suspect = suspects(matches, subjects.values)
    for pair, side in sorted(np.argwhere(is_suspect).tolist(), key=lambda one: -matches.evidence[one[0]]):
        own, other = matches.pairs[pair, side], matches.pairs[pair, 1 - side]
        name, column = checklist.samples[other], subjects.name
        if matches.is_same[pair]:
            verb = "is" if is_sure else "looks like"
            reason = f"{verb} the same person as {name}, but its {column} is {cells[own]} and not {cells[other]}"
        else:
            reason = f"is not the same person as {name}, though both have {column} {cells[own]}"
        reasons.setdefault(int(own), reason)
    for row, reason in reasons.items():
        checklist.warn(row, "identity", reason)
    return list(reasons)


def _check_mixtures(checklist: Checklist, genotypes: Genotypes, usable: Ints, people: Ints) -> list[str]:
    sources, shares = [""] * len(people), np.full(len(people), np.nan)
    if len(genotypes.dosages) < mixtures.FEWEST_MARKERS:
        checklist.unchecked.append(
            f"mixtures. That takes {mixtures.FEWEST_MARKERS} genotypes, and these data show {len(genotypes.dosages)}."
        )
        return sources
    found = mixtures.find_mixtures(genotypes, people[usable], Compute())
    shares[usable] = np.where(genotypes.is_typed, found.share, np.nan)
    checklist.measure("mixed_share", shares)
    for place in np.flatnonzero(shares[usable] > 0):
        row, whose = usable[place], "someone else"
        if found.source[place] >= 0:
            sources[row] = checklist.samples[usable[found.source[place]]]
            whose = f"the person of {sources[row]}"
        checklist.warn(row, "mixture", f"about {shares[row]:.0%} of its DNA seems to come from {whose}")
    return sources
