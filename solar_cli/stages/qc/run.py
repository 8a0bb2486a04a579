"""The checks in their order: failure, sex, identity, mixture."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.stages.plan import Job, Plan
from solar_cli.stages.qc.arrays import check_arrays, check_sex
from solar_cli.stages.qc.checklist import FAIL, PASS, Checklist
from solar_cli.stages.qc.dropping import read_request, update_drops
from solar_cli.stages.qc.identity import Identities, check_identities
from solar_cli.stages.qc.result import Flagged, QcResult
from solar_cli.stages.qc.settings import NOBODY, QcSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.staleness import require
from solar_cli.study.store import Store

_ISOLATED_FROM = 2  # times the usual distance to a sample's neighbours


def add_jobs(plan: Plan) -> None:
    for settings in plan.config.tables("qc", QcSettings):
        job = Job("qc", "qc", settings, partial(qc, plan.study, settings))
        plan.jobs.append(replace(job, is_due=partial(_has_other_drops, plan.study)))


def _has_other_drops(study: Study) -> bool:
    record = study.record("qc")
    return record is not None and not set(record.findings["dropped"]) <= set(study.dropped())


def qc(study: Study, settings: QcSettings) -> QcResult:
    # A drop is done once. As advice for checking again, it could undo a later edit or hit another cohort's names.
    with begin_stage(study, "qc", settings.command("qc", skip=("drop",)), settings, is_routine=True) as stage:
        require(study, layout.STORE, "solar import")
        data = SampleData(study, Store(study.path(layout.STORE)))  # the dropped samples too
        request = read_request(settings.drop, data.store.samples)
        checklist, betas = Checklist(data.store.samples), data.likeness.betas()
        check_arrays(checklist, data, betas)
        sexes = check_sex(checklist, data)
        identities = check_identities(checklist, data, betas, settings.group)
        dropped = update_drops(stage, request, checklist)
        stage.uses(layout.STORE, layout.ANNOTATION, *data.used)
        _write_samples(stage, checklist, sexes, identities)
        _write_matches(stage, checklist.samples, identities)
        return stage.commit(_result(data, settings, checklist, sexes, identities, dropped))


def _result(
    data: SampleData,
    settings: QcSettings,
    checklist: Checklist,
    sexes: list[str],
    identities: Identities,
    dropped: dict[str, str],
) -> QcResult:
    samples, verdicts, people = np.array(checklist.samples, object), checklist.verdicts(), identities.people
    flagged = [
        Flagged(sample=sample, verdict=verdict, reasons=reasons)
        for sample, verdict, reasons in zip(samples, verdicts, checklist.reasons(), strict=True)
        if verdict != PASS
    ]
    is_isolated = checklist.measures.get("isolation", np.zeros(len(samples))) >= _ISOLATED_FROM
    return QcResult(
        simulated=data.store.simulated,
        n_samples=len(samples),
        flagged=sorted(flagged, key=lambda one: one.verdict != FAIL),
        warned={topic: checklist.warned_of(topic) for topic in ("array", "sex", "identity", "mixture")},
        isolated=samples[is_isolated & (np.array(verdicts) == PASS)].tolist(),
        unchecked=checklist.unchecked,
        measures=list(checklist.measures),
        n_by_sex={sex: sexes.count(sex) for sex in ("F", "M", "")},
        basis=identities.basis,
        n_markers=identities.n_markers,
        without_genotypes=samples[identities.without_genotypes].tolist(),
        subject_column=identities.subjects.name if identities.subjects else None,
        people=[samples[people == person].tolist() for person in np.flatnonzero(np.bincount(people) > 1)],
        agreement_counts=identities.matches.histograms.tolist() if identities.matches else [],
        dropped=dropped,
        has_changed_drops=NOBODY in settings.drop or set(dropped) != set(data.study.dropped()) & set(samples),
        has_earlier_results=any(layout.WHO_IS_DROPPED in record.inputs for record in data.study.all_records()),
        group=settings.group,
    )


def _cells(values: Floats) -> list[float | None]:
    """Adding zero turns -0.0 into 0.0."""
    return [None if np.isnan(value) else float(f"{value:.7g}") + 0 for value in values]


def _write_samples(stage: Stage, checklist: Checklist, sexes: list[str], identities: Identities) -> None:
    width = len(str(identities.people.max() + 1))
    columns: dict[str, Sequence[object]] = {
        "sample_id": checklist.samples,
        "verdict": checklist.verdicts(),
        "reasons": checklist.reasons(),
        "person": [f"person_{number + 1:0{width}d}" for number in identities.people],
        "inferred_sex": [sex or "unclear" for sex in sexes],
        **{name: _cells(values) for name, values in checklist.measures.items()},
    }
    if "mixed_share" in columns:
        columns["mixed_with"] = identities.mixed_with
    stage.write_columns(layout.QC_SAMPLES, columns)


def _write_matches(stage: Stage, samples: list[str], identities: Identities) -> None:
    columns: dict[str, Sequence[object]] = {title: [] for title in ("sample_a", "sample_b", "agreement", "evidence")}
    if matches := identities.matches:
        columns["sample_a"], columns["sample_b"] = ([samples[row] for row in side] for side in matches.pairs.T)
        columns["agreement"] = matches.agreement.astype(float).round(4).tolist()
        columns["evidence"] = matches.evidence.astype(float).round(2).tolist()
        if identities.subjects:
            columns |= {"conflict": matches.is_conflict.tolist(), "same_person": matches.is_same.tolist()}
    stage.write_columns(layout.QC_MATCHES, columns)
