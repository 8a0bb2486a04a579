import subprocess
import sys

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("fit --outcome scor", 2, "Did you mean 'score'? Valid outcomes: horvath"),
        ("fit", 2, "Valid outcomes"),
        ("fit --outcome plate", 2, "has 3 levels (p1, p2, p3)"),
        ("fit --outcome sex --reference X", 2, "F or M"),
        ("ewas --outcome score --reference F", 2, "has no effect"),
        ("ewas --outcome constant", 1, "is constant"),
        ("ewas --outcome sparse", 1, "Too few samples: 3"),
        ("ewas --outcome score --adjust score", 1, "they determine score"),
        ("ewas --outcome score --adjust plate:spline", 1, "not numeric"),
        ("ewas --outcome score --group plate", 1, "Too few subjects: column 'plate' has 3"),
        ("ewas --outcome score --group constant", 1, "every sample in one group"),
        ("ewas --outcome score --group subjet", 2, "Did you mean 'subject'?"),
        ("ewas --outcome score --factors many", 2, "--factors must be auto, or"),
        ("ewas --outcome score --factors 44", 2, "The most is 43"),
        ("enrich --ewas score --fit score", 2, "not both"),
        ("enrich --plain", 2, "without --ewas"),
        ("enrich --ewas score", 1, "Run `solar ewas"),
        ("clocks --age-model groups", 2, "use --age-model spline"),
        ("fit --outcome constant", 1, "is constant"),
        ("fit --outcome sparse", 1, "Too few samples: 3"),
        ("fit --outcome typo", 1, "sample S001 has '1.2.3'"),
        ("fit --outcome horvath", 1, "Run `solar clocks --study"),
        ("rank-cpgs", 1, "Run `solar fit"),
        ("validate", 1, "Run `solar fit"),
        ("fit --outcome score --adjust score", 1, "nothing to fit"),
        ("fit --outcome score --adjust name", 1, "nothing to fit"),
        ("fit --outcome score --adjust constant", 1, "one value"),
        ("fit --outcome score --adjust plat", 2, "Did you mean 'plate'?"),
        ("fit --outcome score --exclude clock", 2, "needs a clock"),
        ("fit --outcome score --exclude nowhere.txt", 2, "does not exist"),
        ("fit --outcome score --rank 48", 2, "The most is 47"),
        ("fit --outcome score --rank 0", 2, "--rank must be"),
        ("fit --outcome score --rank 2 --max-rank 3", 2, "has no effect"),
        ("fit --outcome score --alpha 0.3", 2, "has no effect"),
        ("fit --outcome score --c-kappa nan", 2, "--c-kappa must be"),
        ("fit --outcome score --name ../x", 2, "cannot name a folder"),
        ("clocks --clocks horvat", 2, "Did you mean 'horvath'?"),
        ("clocks --adjust name", 1, "leaves no residual"),
        ("clocks --cells blood", 1, "too few for cell fractions"),
        ("import --age-column nope", 2, "No column 'nope'"),
        ("import nowhere.csv", 1, "does not exist"),
        ("enrich --cpgs list.txt", 2, "--annotation and --out"),
        ("demo", 2, "holds real data"),
    ],
)
def test_mistake_gets_a_short_error_and_costs_nothing(solar, cohort, arguments, code, message):
    cohort.samples = cohort.samples.assign(
        constant=1.5,
        sparse=[1, 2, 3] + [np.nan] * 45,
        typo=["1", "1.2.3"] + ["2"] * 46,
        name=[f"n{row}" for row in range(48)],
    )
    solar("import", *cohort.write().arguments)
    before = solar.snapshot()
    error = solar.error(*arguments.split(), code=code)
    assert message in error
    assert error.count("\n") == 1
    assert solar.snapshot() == before


def test_stages_run_too_early_name_what_comes_first(solar, cohort):
    assert "`solar import --study" in solar.error("clocks")
    assert not solar.study.exists()
    solar("import", *cohort.arguments)
    solar("fit", "--outcome", "score")
    assert "`solar rank-cpgs --fit score --study" in solar.error("enrich")
    assert "The fits are: score" in solar.error("rank-cpgs", "--fit", "other", code=2)


def test_repeated_names_in_the_sheet(solar, cohort):
    cohort.samples = cohort.samples.rename({"S001": "S000"})
    assert "Repeated sample names in column 'sample_id' of samples.csv: S000" in solar.error(
        "import", *cohort.write().arguments
    )


def test_a_users_own_folder_is_not_overwritten(solar, cohort):
    assert "would overwrite samples.csv" in solar.sibling("cohort").error("import", *cohort.arguments, code=2)


def test_a_study_too_large_is_refused_before_any_pass(imported, monkeypatch):
    monkeypatch.setenv("SOLAR_MEMORY_GB", "0.1")
    assert "of memory" in imported.error("fit", "--outcome", "score")
    assert not list(imported.study.glob("cache/gram*"))


def test_starting_the_command_imports_nothing_heavy():
    code = "import sys, solar_cli.cli.app; print({'numpy', 'pandas', 'pydantic', 'h5py'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
