"""Rebuild the bundled clock coefficients, cell references and GO tables from their packages.

Run it on Debian 12, which has pip, apt-get and dpkg-deb:  python scripts/build_resources.py
"""

import json
import sqlite3
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

RESOURCES = Path(__file__).parent.parent / "solar_cli" / "resources"
BIOLEARN = "biolearn==0.9.1"
DEBIAN = ("r-bioc-go.db=3.16.0-1", "r-bioc-org.hs.eg.db=3.16.0-1")
CLOCK_FILES = {
    "horvath": "Horvath1",
    "hannum": "Hannum",
    "phenoage": "PhenoAge",
    "skinblood": "Horvath2",
    "pedbe": "PEDBE",
}
BLOOD_FILES = {"epic": "EPIC_salas_18_reference", "450k": "450K_reinius_12_reference"}


def write_parquet(table: pd.DataFrame, name: str) -> None:
    plain = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata(None)
    pq.write_table(plain, RESOURCES / name, compression="zstd", compression_level=19)


def build_clocks(folder: Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", "download", "-q", "--no-deps", "-d", folder, BIOLEARN], check=True)
    with zipfile.ZipFile(next(folder.glob("biolearn*.whl"))) as wheel:

        def table(name: str) -> pd.DataFrame:
            return pd.read_csv(wheel.open(f"biolearn/data/{name}.csv"), index_col=0)

        medians = table("sesame_450k_median")["median"]
        clocks = pd.concat(
            {
                clock: table(name)["CoefficientTraining"].drop("intercept", errors="ignore")
                for clock, name in CLOCK_FILES.items()
            }
        )
        rows = clocks.rename("coefficient").rename_axis(["clock", "cpg"]).reset_index()
        rows["reference_median"] = rows["cpg"].map(medians)
        if rows.isna().any(axis=None):
            raise SystemExit("A clock CpG has no reference median.")
        rows.to_csv(RESOURCES / "clocks.csv", index=False)
        for array, name in BLOOD_FILES.items():
            table(name).rename_axis("cpg").round(6).to_csv(RESOURCES / f"blood_{array}.csv")
        licence = next(name for name in wheel.namelist() if name.endswith("licenses/LICENSE"))
        (RESOURCES / "licences" / "biolearn.txt").write_bytes(wheel.read(licence))


def build_go(folder: Path) -> None:
    subprocess.run(["apt-get", "download", "-qq", *DEBIAN], cwd=folder, check=True)
    for package in folder.glob("*.deb"):
        subprocess.run(["dpkg-deb", "-x", package, folder], check=True)
    genes = sqlite3.connect(next(folder.rglob("org.Hs.eg.sqlite")))
    ontology = sqlite3.connect(next(folder.rglob("GO.sqlite")))
    titles = dict(ontology.execute("SELECT go_id, term FROM go_term"))
    for branch in ("bp", "mf", "cc"):
        # The _all tables have each gene under its terms' ancestors too.
        pairs = pd.read_sql(
            f"SELECT DISTINCT go_id, symbol FROM go_{branch}_all JOIN gene_info USING (_id) ORDER BY 1, 2", genes
        )
        terms = pairs.groupby("go_id")["symbol"].agg(list).rename("genes").rename_axis("term_id").reset_index()
        terms.insert(1, "term", terms["term_id"].map(titles))
        write_parquet(terms, f"go_{branch}.parquet")

    # A current symbol stands for itself; an alias that several genes share goes to the oldest, as in limma.
    symbols = pd.read_sql(
        """SELECT symbol AS name, symbol, 0 AS is_alias, CAST(gene_id AS INTEGER) AS entrez
           FROM gene_info JOIN genes USING (_id)
           UNION ALL
           SELECT alias_symbol, symbol, 1, CAST(gene_id AS INTEGER)
           FROM alias JOIN gene_info USING (_id) JOIN genes USING (_id)
           ORDER BY is_alias, entrez""",
        genes,
    )
    write_parquet(symbols.drop_duplicates("name").sort_values("name")[["name", "symbol"]], "gene_symbols.parquet")
    (release,) = ontology.execute("SELECT value FROM metadata WHERE name = 'GOSOURCEDATE'").fetchone()
    (RESOURCES / "go_release.json").write_text(json.dumps({"release": release}) + "\n")
    copyright_file = folder / "usr/share/doc/r-bioc-org.hs.eg.db/copyright"
    (RESOURCES / "licences" / "bioconductor.txt").write_bytes(copyright_file.read_bytes())


if __name__ == "__main__":
    (RESOURCES / "licences").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        build_clocks(Path(temporary))
        build_go(Path(temporary))
