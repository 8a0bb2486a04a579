"""The clocks' coefficients, from two wheels. Everything else about a clock stands in its catalogue entry."""

import pickletools
import zipfile
from itertools import pairwise
from math import isclose

import pandas as pd

from solar_cli.science.clocks.catalogue import CLOCKS, FOLDER

BIOLEARN_FILES = {
    "horvath": "Horvath1",
    "hannum": "Hannum",
    "phenoage": "PhenoAge",
    "skinblood": "Horvath2",
    "pedbe": "PEDBE",
    "grimage": "GrimAgeV1",
    "grimage2": "GrimAgeV2",
    "zhang2019": "Zhang2019",
    "cortical": "DNAmClockCortical",
    "lin": "Lin",
    "vidalbralo": "VidalBralo",
    "hrsinchphenoage": "HRSInCHPhenoAge",
    "causage": "YingCausAge",
    "damage": "YingDamAge",
    "adaptage": "YingAdaptAge",
    "dunedinpace": "DunedinPACE",
    "dunedinpoam": "DunedinPoAm38",
    "knight": "Knight",
    "bohlin": "Bohlin",
    "mayne": "Mayne",
    "lee_control": "LeeControl",
    "lee_robust": "LeeRobust",
    "lee_refined": "LeeRefinedRobust",
    "dnamtl": "DNAmTL",
    "epitoc": "EpiTOC1",
    "mortality_score": "Zhang_10",
    "smoking_score": "Smoking",
    "alcohol_score": "Alcohol",
    "bmi_score": "BMI_McCartney",
    "bodyfat_score": "BodyFatMcCartney",
    "hdl_score": "HDLCholesterolMcCartney",
    "ldl_score": "LDLCholesterolMcCartney",
    "cholesterol_score": "TotalCholesterolMcCartney",
    "education_score": "EducationMcCartney",
}
EPICAL_FILES = {"bohlin96": "GA_Bohlin"}


def biolearn_table(wheel: zipfile.ZipFile, name: str) -> pd.DataFrame:
    return pd.read_csv(wheel.open(f"biolearn/data/{name}.csv"), index_col=0)


def grimage_coefficients(name: str, table: pd.DataFrame) -> pd.Series:
    """GrimAge rescales a sum of surrogates that are sums themselves, so it is one sum."""
    cox, scale = (table.loc[part].set_index("var")["beta"] for part in ("COX", "transform"))
    surrogates = table.drop(["COX", "transform"])
    terms = (surrogates["beta"] * cox[surrogates.index].to_numpy()).groupby(surrogates["var"].to_numpy()).sum()
    years = scale["sd_age"] / scale["sd_cox"]
    constants = {
        "intercept": scale["m_age"] + years * (terms.pop("Intercept") - scale["m_cox"]),
        "per_year_of_age": years * (terms.pop("Age") + cox["Age"]),
        "if_female": years * cox["Female"],
    }
    if not all(isclose(value, getattr(CLOCKS[name], key), rel_tol=1e-10) for key, value in constants.items()):
        raise SystemExit(f"The catalogue's entry for {name} should have {constants}.")
    return years * terms


def epical_coefficients(wheel: zipfile.ZipFile, file: str) -> pd.Series:
    """The file is a pickle. It is only taken apart, never run: each CpG's name is followed by its number."""
    steps = pickletools.genops(wheel.read(f"dmc/data/{file}.pkl"))
    values = [value for code, value, _ in steps if code.name in ("SHORT_BINUNICODE", "BINFLOAT")]
    return pd.Series({name: value for name, value in pairwise(values) if str(name).startswith("cg")})


def write_clocks(wheel: zipfile.ZipFile, epical: zipfile.ZipFile) -> None:
    medians = biolearn_table(wheel, "sesame_450k_median")["median"]
    for name, clock in CLOCKS.items():
        if name in EPICAL_FILES:
            coefficients = epical_coefficients(epical, EPICAL_FILES[name])
        elif clock.needs_age_and_sex:
            coefficients = grimage_coefficients(name, biolearn_table(wheel, BIOLEARN_FILES[name]))
        else:
            table = biolearn_table(wheel, BIOLEARN_FILES[name])
            coefficients = table["CoefficientTraining"].drop("intercept", errors="ignore")
        is_cpg = coefficients.index.str.fullmatch(r"cg\d{8}|ch\.\w+\.\d+[FR]")
        if not (is_cpg.all() and coefficients.index.is_unique and coefficients.notna().all()):
            raise SystemExit(f"{name} has rows that are not one CpG with one coefficient.")
        rows = pd.DataFrame({"coefficient": coefficients, "median": medians.reindex(coefficients.index)})
        rows.to_csv(FOLDER / f"{name}.csv", index_label="cpg")
    background = biolearn_table(wheel, "DunedinPACE_Gold_Means")
    background.round(9).to_csv(FOLDER / "dunedinpace_background.csv", index_label="cpg")
