"""solar audit, which also ends every fit: what else do the factors and the top CpGs follow?"""

import shlex
from typing import Any

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError, counted, listing
from solar_cli.formats.csv_text import write_rows
from solar_cli.model.audit import Association, associate
from solar_cli.model.covariates import Covariate
from solar_cli.model.ranking import top_rows
from solar_cli.settings.analysis import NoSettings
from solar_cli.stages.outcomes import find_outcome
from solar_cli.stages.sample_data import SampleData, is_subject_title
from solar_cli.stages.saved_fit import MODEL, SavedFit, open_fit
from solar_cli.study import layout
from solar_cli.study.folder import Stage, Study

MOSTLY = 0.5
_SURE = 1e-3
_TOP_SIZES = (1000, 200, 50)


def audit(study: Study, name: str | None) -> None:
    with study.writing():
        fit = open_fit(study, name)
        audit_fit(fit, fit.sample_data())
    study.feedback.say(f"Wrote {study.path(fit.file('audit.csv'))}.")


def _covariates(stage: Stage, data: SampleData) -> list[Covariate]:
    record = stage.study.record("import")
    covered = {data.sex_title, *((record.findings.get("age") or {}).get("columns", ()) if record else ())} - {
        "age_years"
    }
    found = [data.sex()]
    for part in filter(None, map(data.sentrix_part, ("slide", "position"))):
        found.append(part[0])
        covered |= {part[1], part[0].name}
    for title in (title for title in data.sheet if title not in covered):
        try:
            found.append(data.column(title))
        except SolarError:  # numbers with a stray word among them
            found.append(data.column(title, "categorical"))
    if stage.study.has(layout.CELLS):
        try:
            found += data.cell_fractions()
        except SolarError as error:
            stage.warn(f"Cell fractions are not audited. {error}")
    return [covariate for covariate in found if covariate]


def audit_fit(fit: SavedFit, data: SampleData) -> None:
    model = fit.model
    with fit.study.stage(fit.file("audit"), fit.command("audit", NoSettings()), NoSettings()) as stage:
        stage.uses(fit.file(MODEL), layout.SAMPLES, layout.ANNOTATION)
        row_of = {sample: row for row, sample in enumerate(data.store.samples)}
        rows = np.array([row_of[sample] for sample in model.samples])
        # The outcome goes along as a last column, to tell which covariates are only the outcome under another name.
        columns = np.column_stack([model.scores, find_outcome(data, fit.settings.outcome).values[rows]])
        tested = {one.name: result for one in _covariates(stage, data) if (result := associate(columns, one.of(rows)))}
        stage.record.inputs[layout.CELLS] = fit.study.fingerprint(layout.CELLS)
        table = [
            (
                factor + 1,
                name,
                float(result.r2[factor]),
                float(result.p_values[factor]),
                result.n_samples,
                result.freedom,
            )
            for factor in range(len(model.effects))
            for name, result in tested.items()
        ]
        write_rows(
            stage.output(fit.file("audit.csv")), ("factor", "covariate", "r2", "p_value", "n_samples", "df"), table
        )
        _warn_of_factors(stage, fit, data, tested, np.corrcoef(columns.T)[-1] ** 2)
        _warn_of_sex_chromosomes(stage, fit, data, "sex" in tested and tested["sex"].r2[-1] < 0.999)
        _check_stated_sex(stage, fit, data, rows)
        if not stage.record.warnings:
            fit.study.feedback.say(_all_clear(tested))


def _all_clear(tested: dict[str, Association]) -> str:
    covariates = counted(len(tested), "covariate")
    if passed_over := [name for name, result in tested.items() if result.r2[:-1].max() > MOSTLY]:
        return f"Audit: no warning from {covariates}, though a factor goes with {listing(passed_over)}; see audit.csv."
    return f"Audit: no factor mostly follows any of {covariates}."


def _followed_sentence(fit: SavedFit, followed: list[dict[str, Any]]) -> str:
    names = [one["covariate"] for one in followed]
    words = ("cells" if name.startswith("cell_") else "age" if name == "age_years" else name for name in names)
    remedy = f"--adjust {shlex.quote(','.join(dict.fromkeys([*fit.settings.adjust, *words])))}"
    if "sex" in names and "sex" not in fit.settings.exclude:
        remedy += " (for sex, --exclude sex also helps)"
    first, *others = followed
    rest = "".join(f", factor {one['factor']} follows {one['covariate']} ({one['r2']:.2f})" for one in others)
    return (
        f"Factor {first['factor']} mostly follows {first['covariate']} (adjusted R² {first['r2']:.2f}){rest}. "
        f"Unless that is what you study, fit with {remedy}."
    )


def _warn_of_factors(
    stage: Stage, fit: SavedFit, data: SampleData, tested: dict[str, Association], by_outcome: Floats
) -> None:
    subject = data.subject_column()
    # Every lasting trait follows the subject, and a factor is meant to follow the outcome.
    rivals = {
        name: result
        for name, result in tested.items()
        if name != subject and not is_subject_title(name) and name != fit.summary["outcome"]
        if result.r2[-1] < 0.999
        if name == "sex" or name.startswith("cell_") or result.r2[-1] < 0.8 or name in ("slide", "position")
    }
    stage.findings["followed"] = []
    for factor in range(len(fit.model.effects)):
        least = max(MOSTLY, by_outcome[factor] - 0.02)
        strong = {name: one for name, one in rivals.items() if one.r2[factor] > least and one.p_values[factor] < _SURE}
        if not strong:
            continue
        best = max(one.r2[factor] for one in strong.values())
        # Of near-equal explanations, the simplest: a slide that holds one age also "explains" age.
        name = min(
            (name for name in strong if strong[name].r2[factor] > best - 0.05),
            key=lambda name: (strong[name].freedom, -strong[name].r2[factor]),
        )
        r2 = float(strong[name].r2[factor])
        stage.findings["followed"].append({"factor": factor + 1, "covariate": name, "r2": r2})
    if stage.findings["followed"]:
        stage.warn(_followed_sentence(fit, stage.findings["followed"]))


def _warn_of_sex_chromosomes(stage: Stage, fit: SavedFit, data: SampleData, can_adjust: bool) -> None:
    if data.sex_linked is None:
        return
    is_linked = np.logical_or(*data.sex_linked)[fit.model.rows]
    top = is_linked[top_rows(fit.model.importance(), _TOP_SIZES[0])]
    stage.findings["top_on_sex_chromosomes"] = [int(top.sum()), len(top)]
    for size in (min(size, len(top)) for size in _TOP_SIZES):
        if top[:size].mean() > MOSTLY:
            remedy = "--exclude sex" + (
                " or --adjust sex" if can_adjust and "sex" not in fit.summary["adjusted_for"] else ""
            )
            stage.warn(
                f"{top[:size].sum()} of the top {size} CpGs lie on X or Y (against {is_linked.mean():.1%} of all), "
                f"so the ranking mostly reflects sex. Fit with {remedy}."
            )
            return


def _check_stated_sex(stage: Stage, fit: SavedFit, data: SampleData, rows: Ints) -> None:
    inferred = data.inferred_sex
    if inferred is None:
        return
    stated = data.stated_sex() or [""] * len(inferred)
    meaning = {"F": "F", "M": "M"}
    codes = sorted(set(stated) - {""})
    if len(codes) == 2 and not set(codes) & set(meaning):  # codes such as 1 and 2 mean what most of their samples are
        agreement = sum(
            (code, guess) in zip(codes, "FM", strict=True) for code, guess in zip(stated, inferred, strict=True)
        )
        meaning = dict(zip(codes, "FM" if 2 * agreement >= sum(map(bool, stated)) else "MF", strict=True))
    differs = [bool(guess) and meaning.get(code, guess) != guess for code, guess in zip(stated, inferred, strict=True)]
    table = zip(data.store.samples, stated, inferred, differs, strict=True)
    write_rows(stage.output(fit.file("sex_check.csv")), ("sample_id", "sex_stated", "sex_inferred", "disagrees"), table)
    names = [data.store.samples[row] for row in rows if differs[row]]
    stage.findings["sex_disagrees"] = names
    if names:
        stage.warn(
            f"The X and Y probes contradict the stated sex of {counted(len(names), 'sample')}: {listing(names)}. "
            "Check for swapped samples; see sex_check.csv."
        )
