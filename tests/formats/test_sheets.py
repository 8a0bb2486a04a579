import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solar_cli.errors import SolarError
from solar_cli.formats.ages import find_ages, is_age_title
from solar_cli.formats.csv_text import disarm, restore, write_rows
from solar_cli.formats.sample_names import match_samples
from solar_cli.formats.sheets import read_own_table, read_sheet

SHEET = {
    "id": ["007", "b", "c"],
    "age": ["1.5", "40", "-0.25"],
    "slide": ["201496860008"] * 3,
    "site": ["Zürich", "a, b", ""],
}
TABLE = pd.DataFrame(SHEET)
CSV = TABLE.to_csv(index=False)
EUROPEAN = TABLE.assign(age=TABLE["age"].str.replace(".", ",")).to_csv(sep=";", index=False)
FORMS = {
    "tabs": TABLE.to_csv(sep="\t", index=False).encode(),
    "byte order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": CSV.encode("cp1252"),
    "semicolons and decimal commas": EUROPEAN.encode(),
    "excel's separator line": b"sep=;\n" + EUROPEAN.encode(),
    "title rows": b"My study,,,\nExported:,2024-01-01,,\n,,,\n" + CSV.encode(),
    "illumina sections": b"[Header],,,\nInvestigator Name,x,,\nDate,1/1/20,,\n[Data],,,\n" + CSV.encode(),
    "empty rows and columns": CSV.replace("\n", ",,\n\n,,,\n").encode(),
    "stray spaces": CSV.replace("age,", " age ,").replace("b,40", "b\u00a0, 40").encode(),
    "guarded text": CSV.replace("007", '"=""007"""').encode(),
    "short rows": CSV.removesuffix(",\n").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    (tmp_path / "sheet").write_bytes(FORMS[form])
    assert read_sheet(tmp_path / "sheet") == SHEET


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ('id,bmi,count\na,21.5,"1,200"\nb,30.25,900\n', ["1200", "900"]),
        ("id;bmi;count\na;21,5;1.200\nb;30,25;900\n", ["1200", "900"]),
        ("id;bmi;count\na;21,5;1,200\nb;30,25;900\n", ["1.200", "900"]),
        ("id;count\na;1\u00a0200\nb;900\n", ["1200", "900"]),
        ("id;count\na;1,5\nb;2.25\n", ["1.5", "2.25"]),
        ("id,count\na,1.200\nb,201496860008.0\n", ["1.200", "201496860008"]),
        ('id,count\na,"1,200"\nb,900\n', ["1,200", "900"]),
    ],
)
def test_a_doubtful_number_follows_the_rest_of_its_sheet(tmp_path, text, counts):
    (tmp_path / "sheet").write_text(text)
    assert read_sheet(tmp_path / "sheet")["count"] == counts


def test_one_stray_byte_leaves_the_rest_of_a_utf8_file_alone(tmp_path):
    (tmp_path / "sheet").write_bytes("id,site\na,Łódź\n".encode() + b"b,Z\xfcrich\n")
    assert read_sheet(tmp_path / "sheet")["site"] == ["Łódź", "Zürich"]


def test_workbook_keeps_sentrix_ids_whole(tmp_path):
    with pd.ExcelWriter(tmp_path / "sheet.xlsx") as writer:
        pd.DataFrame({"Notes": ["none"]}).to_excel(writer, sheet_name="notes", index=False)
        TABLE.astype({"age": float, "slide": float}).to_excel(writer, sheet_name="samples", index=False, startrow=2)
        writer.sheets["samples"].merge_cells("C4:C6")
    warnings = []
    assert read_sheet(tmp_path / "sheet.xlsx", warn=warnings.append) == SHEET
    assert "'samples', is read, and not 'notes'" in warnings[0]


def test_ids_are_never_taken_for_numbers(tmp_path):
    (tmp_path / "sheet").write_text("id;age\n1.101;3,5\n1.102;4\n")
    assert read_sheet(tmp_path / "sheet") == {"id": ["1.101", "1.102"], "age": ["3.5", "4"]}


def test_a_guessed_code_page_is_said_and_can_be_named(tmp_path):
    (tmp_path / "sheet").write_bytes("id,site\na,Łódź\n".encode("cp1250"))
    warnings = []
    read_sheet(tmp_path / "sheet", warn=warnings.append)
    assert "--encoding" in warnings[0]
    assert read_sheet(tmp_path / "sheet", "cp1250")["site"] == ["Łódź"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,age\na,1\nb,2,x\n", "line 3: 3 cells"),
        ('id,age\na,"1\nb,2\nc,3\n', "line 2: a quote"),
        ("id,age\n", "no rows"),
        ("id,age\na,1,5\nb,2,5\n", "one number or two"),
    ],
)
def test_faults(tmp_path, text, message):
    (tmp_path / "sheet").write_text(text)
    with pytest.raises(SolarError, match=message):
        read_sheet(tmp_path / "sheet")


@given(st.text("=+-@'\t a1.", max_size=5))
def test_no_text_is_left_a_formula_and_all_of_it_comes_back(text):
    safe = disarm(text)
    assert restore(safe) == text
    assert not safe.lstrip(" ").startswith(("=", "+", "-", "@", "\t")) or np.isfinite(float(safe))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(st.lists(st.text("=+-@'\",;|<é a", min_size=1, max_size=6).map(str.strip), min_size=1, max_size=4))
def test_own_tables_read_back_unchanged(tmp_path, cells):
    ids = [f"s{row}" for row in range(len(cells))]
    write_rows(tmp_path / "table.csv", ["sample_id", "=title"], zip(ids, cells, strict=True))
    assert read_own_table(tmp_path / "table.csv") == {"sample_id": ids, "=title": cells}


GEO = {
    "geo_accession": ["GSM1", "GSM2"],
    "title": ["blood of subject Case1", "blood of subject Case12"],
    "description": ["SAMPLE 948", "SAMPLE 39"],
    "Sentrix_ID": ["201496860008", "201496860008"],
    "Sentrix_Position": ["R01C01", "R02C01"],
}


@pytest.mark.parametrize(
    "names",
    [
        ["GSM2", "GSM1"],
        ["gsm2", "gsm1"],
        ["GSM2_201496860008_R02C01", "GSM1_201496860008_R01C01"],
        ["201496860008_R02C01", "201496860008_R01C01"],
        ["X201496860008_R02C01", "X201496860008_R01C01"],
        ["SAMPLE 39", "SAMPLE 948"],
        ["Sample.39", "Sample.948"],
        ["Case12", "Case1"],
    ],
)
def test_samples_are_joined_by_name(names):
    assert match_samples(names, GEO, None, "sheet").rows == {names[0]: 1, names[1]: 0}


@pytest.mark.parametrize(
    ("names", "sheet", "message"),
    [
        (["SAMPLE 1", "SAMPLE 2"], GEO, "never joined by position"),
        (["S1", "S2", "S3"], {"title": ["blood S0", "blood S1", "blood S2"]}, "never joined by position"),
        (["1", "2", "3"], {"row": ["1", "2", "3"], "x": ["a", "b", "c"]}, "may be chance"),
        (["1", "2"], {"title": ["buccal 1", "buccal 2"], "well": ["2", "1"]}, "may be chance"),
        (["P1.", "P1..1"], {"id": ["P1+", "P1-"]}, "never joined by position"),
        (["a", "b"], {"x": ["a", "b"], "y": ["b", "a"]}, "--id-column"),
        (["a", "b"], {"x": ["a", "b", "a"]}, "Repeated sample names"),
        (["201496860008_R01C01"], {"Sentrix_ID": ["2.01497E+11"], "Sentrix_Position": ["R01C01"]}, "Excel has rounded"),
    ],
)
def test_doubtful_joins_are_refused(names, sheet, message):
    with pytest.raises(SolarError, match=message):
        match_samples(names, sheet, None, "sheet")


def test_names_on_any_line_of_description_or_in_any_pair_of_columns():
    described = {"description": ["Replicate", "S2"], "description_2": ["S1", ""]}
    assert match_samples(["S2", "S1"], described, None, "").rows == {"S2": 1, "S1": 0}
    plate = {"Slide": ["1", "1"], "Position": ["A1", "A2"]} | GEO
    assert match_samples(["201496860008_R02C01"], plate, None, "").rows == {"201496860008_R02C01": 1}


def test_similar_names_stay_apart():
    names = ["CD34+ 1", "CD34- 1", "1-11", "11-1"]
    assert match_samples(names, {"id": ["11.1", "1.11", "cd34- 1", "cd34+ 1"]}, None, "").rows == dict(
        zip(names, [3, 2, 1, 0], strict=True)
    )


@pytest.mark.parametrize(
    ("title", "cell", "years"),
    [
        *(
            (title, "40", 40)
            for title in ("age", "AGE", "age (y)", "age (yrs)", "age (years)", "ageatrecruitment", "age_sampling")
        ),
        ("age at collection months", "9", 0.75),
        ("age_Y4 (months)", "48", 4),
        ("age at 6 month visit (years)", "2", 2),
        ("age_w1", "30", 30),
        ("Day 1 age", "30", 30),
        ("AgeMonths", "9", 0.75),
        ("age at diagnosis (days)", "730.5", 2),
        ("age", "9 months", 0.75),
        ("age", "M48", 4),
        ("age (months)", "67y", 67),
        ("age", "2y 3m", 2.25),
        ("age", "3-month-old", 0.25),
        ("age", "-0.49", -0.49),
    ],
)
def test_ages(title, cell, years):
    assert find_ages({"id": ["a"], title: [cell]}, None, None)[0].years == [pytest.approx(years)]


@pytest.mark.parametrize(
    "title",
    [
        "stage",
        "passage",
        "agent",
        "dnamage",
        "horvath_age",
        "maternal age",
        "gestational age",
        "ageaccelerationresidual",
        "ageGroup",
        "DNAmAge",
        "age at delivery",
        "age of mum",
        "age_pcw",
    ],
)
def test_not_ages(title):
    assert not is_age_title(title)


def test_several_age_columns():
    assert_allclose(find_ages({"age (months)": ["3", ""], "age (years)": ["", "4"]}, None, None)[0].years, [0.25, 4])
    assert find_ages({"age": ["30"], "age at diagnosis": ["20"]}, None, None)[0].years == [30]
    with pytest.raises(SolarError, match="--age-column"):
        find_ages({"age at entry": ["30"], "age at diagnosis": ["20"]}, None, None)


def test_doubtful_ages_are_said():
    assert "'>89'" in find_ages({"age": ["30", "40", ">89"]}, None, None)[1][-1]
    assert "--age-unit" in find_ages({"age": ["300"]}, None, None)[1][0]
    assert "--age-column 'timepoint'" in find_ages({"timepoint": ["M3", "M48"]}, None, None)[1][0]
    with pytest.raises(SolarError, match="contradicts"):
        find_ages({"age": ["9 months"]}, None, "days")
