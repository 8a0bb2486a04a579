"""Clocks by biolearn or omniage:  python benchmarks/clock_peers.py PEER STUDY OUT.csv [cut]

It runs in the peers' own environment, so it imports nothing of solar. It prints the seconds that reading and scoring
took. With `cut`, it reads only the CpGs that the models need, which a user would have to work out.
"""

import sys
import time
from pathlib import Path
from typing import Any

import h5py
import pandas as pd

# By our name: biolearn's, and omniage's.
MODELS = {
    "horvath": ("Horvathv1", "Horvath2013"),
    "hannum": ("Hannum", "Hannum"),
    "phenoage": ("PhenoAge", "PhenoAge"),
    "skinblood": ("Horvathv2", "Horvath2018"),
    "pedbe": ("PEDBE", "PedBE"),
    "grimage": ("GrimAgeV1", "GrimAge1"),
    "grimage2": ("GrimAgeV2", "GrimAge2"),
    "zhang2019": (None, "ZhangClock"),
    "cortical": ("DNAmClockCortical", "CorticalClock"),
    "lin": ("Lin", "Lin"),
    "vidalbralo": ("VidalBralo", "VidalBralo"),
    "hrsinchphenoage": ("HRSInCHPhenoAge", None),
    "causage": ("YingCausAge", "CausalAge"),
    "damage": ("YingDamAge", "DamAge"),
    "adaptage": ("YingAdaptAge", "AdaptAge"),
    "dunedinpace": ("DunedinPACE", "DunedinPACE"),
    "dunedinpoam": ("DunedinPoAm38", None),
    "knight": ("Knight", "KnightGA"),
    "bohlin": ("Bohlin", "BohlinGA"),
    "mayne": ("Mayne", "MayneGA"),
    "lee_control": ("LeeControl", "LeeControl"),
    "lee_robust": ("LeeRobust", "LeeRobust"),
    "lee_refined": ("LeeRefinedRobust", "LeeRefinedRobust"),
    "dnamtl": ("DNAmTL", "DNAmTL"),
    "epitoc": ("EpiTOC1", "EpiTOC1"),
    "mortality_score": ("Zhang_10", "Zhang10"),
    "smoking_score": ("SmokingMcCartney", "McCartneySmoking"),
    "alcohol_score": ("AlcoholMcCartney", "McCartneyAlcohol"),
    "bmi_score": ("BMI_McCartney", "McCartneyBMI"),
    "bodyfat_score": ("BodyFatMcCartney", "McCartneyBodyFat"),
    "hdl_score": ("HDLCholesterolMcCartney", "McCartneyHDL"),
    "ldl_score": ("LDLCholesterolMcCartney", "McCartneyLDL"),
    "cholesterol_score": ("TotalCholesterolMcCartney", "McCartneyTotalCholesterol"),
    "education_score": ("EducationMcCartney", "McCartneyEducation"),
}


def _betas(study: Path, only: set[str] | None = None) -> pd.DataFrame:
    with h5py.File(study / "methylation.h5") as file:
        cpgs, samples = pd.Index(file["cpgs"].asstr()[()]), file["samples"].asstr()[()]
        rows = slice(None) if only is None else cpgs.isin(only).nonzero()[0]
        return pd.DataFrame(file["betas"][rows], cpgs[rows], samples, copy=False)


def biolearn(study: Path, samples: pd.DataFrame, is_cut: bool) -> tuple[dict[str, Any], float]:
    from biolearn.data_library import GeoData
    from biolearn.model_gallery import ModelGallery
    from biolearn.util import get_data_file

    started, gallery = time.perf_counter(), ModelGallery()
    models = {name: gallery.get(theirs, "none") for name, (theirs, _) in MODELS.items() if theirs}  # its quickest
    needed = {cpg for model in models.values() for cpg in model.methylation_sites()}
    needed |= set(pd.read_csv(get_data_file("DunedinPACE_Gold_Means.csv"), index_col=0).index)
    traits = pd.DataFrame({"age": samples["age_years"], "sex": (samples["sex"] == "M").astype(int)})
    data = GeoData(traits, _betas(study, needed if is_cut else None))
    tables = {name: model.predict(data) for name, model in models.items()}
    values = {name: table.get("Predicted", table.get("DNAmGrimAge")) for name, table in tables.items()}
    return values, time.perf_counter() - started


def omniage(study: Path, samples: pd.DataFrame, _is_cut: bool) -> tuple[dict[str, Any], float]:
    from omniage import models

    started, betas, values = time.perf_counter(), _betas(study).astype(float), {}
    for name, (_, theirs) in MODELS.items():
        if theirs and name.startswith("grimage"):
            table = getattr(models, theirs)().predict(betas, samples["age_years"], samples["sex"], verbose=False)
            values[name] = table[f"DNAm{theirs}"]
        elif theirs:
            values[name] = getattr(models, theirs)().predict(betas, verbose=False)
    return values, time.perf_counter() - started


if __name__ == "__main__":
    peer, folder, out, *cut = sys.argv[1:]
    sheet = pd.read_csv(Path(folder) / "samples.csv", index_col="sample_id")
    found, seconds = {"biolearn": biolearn, "omniage": omniage}[peer](Path(folder), sheet, bool(cut))
    pd.DataFrame(found).to_csv(out)
    print(seconds)
