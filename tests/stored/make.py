"""Store a small simulated study in today's format, once for each format version:  python -m tests.stored.make"""

import tempfile
import zipfile
from pathlib import Path

from solar_cli.study.layout import FORMAT_VERSION
from tests.support.cohorts import make_cohort
from tests.support.running import Solar

STAGES = (
    "qc --group none",
    "clocks --clocks horvath",
    "associate --exposure plate --by-age",
    "ewas --outcome horvath --adjust age:spline --exclude masked",
    "ewas --outcome score --where sex=F --where age>25",
    "ewas --outcome score --by sex",
    "ewas --outcome sex --group none --scale m",
    "regions --ewas sex",
    "replicate sex score-by-sex",
    "enrich --ewas sex --plain --ontology cc",
    "fit --outcome score --method sparse --adjust sex --score-size 20",
    "rank-cpgs --top 40",
    "fit --outcome sex --adjust age:spline",
    "fit --outcome horvath --method guided --adjust sex,plate",
    "rank-cpgs --top 40",
    "fit --outcome score",
    "rank-cpgs --top 40",
    "enrich --ontology cc",
    "validate --group subject",
    "bootstrap --group subject --resamples 20",
    "compare",
)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        solar = Solar(folder / "study")
        cohort = make_cohort(folder / "simulated", n=24, p=200, clocks=["horvath"])
        cohort.annotation["MAPINFO"] //= 20_000
        solar("import", *cohort.write().arguments)
        solar("import", "--age-unit", "years", "--missing", "score=999")
        for stage in STAGES:
            solar(*stage.split())
        for fit in ("score", "horvath-guided", "sex", "score-sparse"):
            solar("predict", solar.study, "--fit", fit)
        # Mode "x": the archive of a released format must never be made again by newer code.
        with zipfile.ZipFile(
            Path(__file__).with_name(f"format-{FORMAT_VERSION}.zip"), "x", zipfile.ZIP_LZMA
        ) as archive:
            for path, content in sorted(solar.snapshot().items()):
                is_record = "provenance" in path.parts and path.suffix == ".json"
                archive.writestr(path.as_posix(), content.replace(bytes(folder), b"") if is_record else content)


if __name__ == "__main__":
    main()
