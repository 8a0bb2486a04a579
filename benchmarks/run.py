"""make bench: whole processes side by side, and each target as met or missed."""

import argparse
import csv
import json
import os
import platform
import shutil
import sys
from functools import partial
from pathlib import Path

from benchmarks import idats
from benchmarks.clocks import run_peer
from benchmarks.measuring import Cost, Sheet, run, self_timed
from solar_cli.parallel import usable_cores

SAMPLES, CPGS = 1051, 865_859
GLMNET_CPGS = 250_000  # R holds several copies of the matrix, in double precision
FIRST, SECOND, FLOOR = "`solar fit`, first", "`solar fit`, second outcome", "floor: bare `syrk`, matrix in memory"


def solar(study: Path, command: str) -> Cost:
    return run("solar_cli", *command.split(), "--study", study)


def first_fit(study: Path, options: str = "") -> Cost:
    for kept in study.glob("cache/*.npz"):
        kept.unlink()
    return solar(study, f"fit --outcome {options or 'horvath'}")


def made(folder: Path, kind: str, n: int, p: int, missing: float = 0) -> Path:
    path = folder / (f"{kind}-{n}x{p}-{missing}" + (".csv.gz" if kind == "text" else ""))
    if not path.exists():
        run("benchmarks.data", kind, unfinished := path.with_name("unfinished"), n, p, missing)
        unfinished.rename(path)
    with (path if kind == "text" else path / "methylation.h5").open("rb") as file:  # into the page cache, for all alike
        while file.read(1 << 22):
            pass
    return path


def fitting(sheet: Sheet, folder: Path, rounds: int, cpgs: int) -> None:
    study, holed = made(folder, "study", SAMPLES, cpgs), made(folder, "study", SAMPLES, cpgs, 0.01)
    solar(holed, "clocks")
    guided, missing = "`solar fit`, first, guided, adjusted for age, sex and slide", "`solar fit`, first, 1% missing"
    for _ in range(rounds):  # in turn, so that a slow minute of the machine falls on all
        sheet.measure("`solar --help`", partial(run, "solar_cli", "--help"))
        sheet.measure("`solar clocks`", partial(solar, study, "clocks"))
        sheet.measure(FLOOR, partial(self_timed, "benchmarks.peers", "floor", study))
        sheet.measure(FIRST, partial(first_fit, study))
        sheet.measure(SECOND, partial(solar, study, "fit --outcome phenoage"))
        sheet.measure(missing, partial(first_fit, holed))
        sheet.measure(guided, partial(first_fit, study, "horvath --method guided --adjust age,sex,slide"))
    shutil.rmtree(study / "fits/horvath-guided")
    gram, annealer = "the Gram pass alone", "500 annealer iterations alone"
    sheet.measure(gram, partial(self_timed, "benchmarks.parts", "gram", study))
    sheet.measure(annealer, partial(self_timed, "benchmarks.parts", "anneal", study))
    sheet.expect("first fit / floor", sheet.ratio(FIRST, FLOOR), "×", at_most=1.25)
    sheet.expect("first fit, memory", sheet[FIRST].megabytes, " MB", at_most=500)
    sheet.expect("second outcome / first fit", sheet.ratio(SECOND, FIRST), "×", at_most=0.17)
    sheet.expect("1% missing / first fit", sheet.ratio(missing, FIRST), "×", at_most=1.25)
    sheet.expect("guided and adjusted / first fit", sheet.ratio(guided, FIRST), "×", at_most=1.5)
    sheet.expect("annealer / Gram pass", sheet.ratio(annealer, gram), "×", at_most=1)
    sheet.expect("`solar --help`", sheet["`solar --help`"].seconds, " s", at_most=0.4)


def later_stages(sheet: Sheet, folder: Path, rounds: int, cpgs: int) -> None:
    study = made(folder, "study", SAMPLES, cpgs)
    labels = {
        "rank-cpgs": "`solar rank-cpgs`",
        "enrich": "`solar enrich`, both tests",
        "bootstrap": "`solar bootstrap`, 500 resamples with CpG stability",
        "validate": "`solar validate`, 5 folds",
    }
    for command, label in labels.items():
        for fit in ("phenoage", "horvath"):
            sheet.measure(label, partial(solar, study, f"{command} --fit {fit}"))
    solar(study, "compare")
    report = "`solar report`, two fits with every stage"
    for _ in range(rounds):
        sheet.measure(report, partial(solar, study, "report"))
    sheet.expect("enrich / first fit", sheet.ratio(labels["enrich"], FIRST), "×", at_most=1)
    sheet.expect("bootstrap / first fit", sheet.ratio(labels["bootstrap"], FIRST), "×", at_most=4)
    sheet.expect("bootstrap, memory", sheet[labels["bootstrap"]].megabytes, " MB", at_most=1000)
    sheet.expect("report / first fit", sheet.ratio(report, FIRST), "×", at_most=2)
    sheet.expect("report, page size", (study / "report.html").stat().st_size / 1e6, " MB", at_most=10)


def peers(sheet: Sheet, folder: Path, _rounds: int, cpgs: int) -> None:
    study = made(folder, "study", SAMPLES, cpgs)
    pca, pls = "scikit-learn randomized PCA, 15 components", "scikit-learn PLS, 5 components, one fit"
    loop = "the paper's updates in NumPy: 3 iterations timed, extrapolated to 500"
    sheet.measure(pca, partial(run, "benchmarks.peers", "pca", study))
    one = self_timed("benchmarks.peers", "written_out", study)
    sheet.measure(loop, lambda: Cost(500 * one.seconds, one.megabytes))
    sheet.measure(pls, partial(run, "benchmarks.peers", "pls", study))
    sheet.expect("PCA / first fit", sheet.ratio(pca, FIRST), "×", at_least=2.5)
    sheet.expect("one PLS fit / validate", sheet.ratio(pls, "`solar validate`, 5 folds"), "×", at_least=10)


def ewas(sheet: Sheet, folder: Path, rounds: int, cpgs: int) -> None:
    study, holed = made(folder, "study", SAMPLES, cpgs), made(folder, "study", SAMPLES, cpgs, 0.01)
    options = {"`--factors 0`": "--factors 0 --group none", "with factors": "--group none", "and 351 subjects": ""}
    plain, factors, subjects = (f"`solar ewas`, {label}" for label in options)
    by_age = "`solar ewas --by age`, 351 subjects"
    for _ in range(rounds):
        sheet.measure(by_age, partial(solar, study, "ewas --outcome smoke --by age --adjust sex,slide"))
        for label, own in options.items():
            command = f"ewas --outcome trait --adjust age,sex,slide {own}"
            sheet.measure(f"`solar ewas`, {label}", partial(solar, study, command))
            sheet.measure(f"`solar ewas`, {label}, 1% missing", partial(solar, holed, command))
    broad = "`solar ewas`, with factors, an outcome that most CpGs follow"  # each of which must be confirmed
    sheet.measure(broad, partial(solar, study, "ewas --outcome horvath --adjust age,sex,slide --group none"))
    for peer, count in (("limma", min(cpgs, 100_000)), ("lmer", 20)):
        part = self_timed("benchmarks.peers", peer, study, count)
        label = f"{peer}: {count:,} CpGs timed, extrapolated to all"
        sheet.measure(label, partial(Cost, part.seconds * cpgs / count, part.megabytes))
        ours, least = (plain, 12) if peer == "limma" else (subjects, 1000)
        sheet.expect(f"{peer} / {ours}", sheet.ratio(label, ours), "×", at_least=least)
    sheet.expect(f"{factors} / first fit", sheet.ratio(factors, FIRST), "×", at_most=2.5)
    sheet.expect(f"{by_age} / {subjects}", sheet.ratio(by_age, subjects), "×", at_most=1)
    sheet.expect(f"{by_age}, memory", sheet[by_age].megabytes, " MB", at_most=800)
    confirming = "confirming an EWAS's candidates alone"
    sheet.measure(confirming, partial(self_timed, "benchmarks.parts", "confirm", study))
    sheet.expect(f"confirming / {factors}", sheet.ratio(confirming, factors), "×", at_most=0.1)
    sheet.expect(f"{subjects} / first fit", sheet.ratio(subjects, FIRST), "×", at_most=4)
    for label in (plain, factors, subjects):
        with_gaps = f"{label}, 1% missing"
        sheet.expect(
            f"{with_gaps} / complete", sheet.ratio(with_gaps, label), "×", at_most=2.25 if label == subjects else 2
        )
        sheet.expect(f"{label}, memory", max(sheet[label].megabytes, sheet[with_gaps].megabytes), " MB", at_most=600)
    shutil.rmtree(study / "ewas")


def publishing(sheet: Sheet, folder: Path, rounds: int, cpgs: int) -> None:
    study = made(folder, "study", SAMPLES, cpgs)
    for label, own in (("`solar regions`", "--group none"), ("`solar regions`, 351 subjects", "")):
        solar(study, f"ewas --outcome trait --adjust age,sex,slide {own}")
        beside = f"a first fit, in turn with {label}"  # a machine's speed drifts within the hour
        for _ in range(rounds):
            sheet.measure(beside, partial(first_fit, study))
            sheet.measure(label, partial(solar, study, "regions"))
        sheet.expect(f"{label} / first fit", sheet.ratio(label, beside), "×", at_most=1.5)
        sheet.expect(f"{label}, memory", sheet[label].megabytes, " MB", at_most=800)
    out, count = folder / "exported", min(cpgs, 10_000)
    sheet.measure("`solar export ewas`, gzip text", partial(solar, study, f"export ewas --out {out}/ewas.tsv.gz"))
    for ending, kind in (("parquet", "Parquet"), ("csv.gz", "gzip text")):
        ours = f"`solar export betas`, {kind}"
        sheet.measure(ours, partial(solar, study, f"export betas --out {out}/betas.{ending}"))
        sheet.expect(f"{ours}, memory", sheet[ours].megabytes, " MB", at_most=600)
    part, theirs = (
        self_timed("benchmarks.peers", "to_csv", study, count),
        f"`pandas.to_csv`: {count:,} CpGs timed, extrapolated",
    )
    sheet.measure(theirs, partial(Cost, part.seconds * cpgs / count, part.megabytes))
    sheet.expect("`to_csv` / export", sheet.ratio(theirs, ours), "×", at_least=1)
    for made_here in (out, study / "ewas"):
        shutil.rmtree(made_here)


def clocks(sheet: Sheet, folder: Path, rounds: int, cpgs: int) -> None:
    study, ours = made(folder, "study", SAMPLES, cpgs), "`solar clocks --clocks all`"
    for _ in range(rounds):
        sheet.measure(ours, partial(solar, study, "clocks --clocks all"))
    sheet.measure("`solar associate`, all clocks, by age", partial(solar, study, "associate --exposure score --by-age"))
    shutil.rmtree(study / "associations")
    solar(study, "clocks")
    whole, cut = "biolearn, the same clocks but Zhang's", "biolearn, given only the CpGs that it needs"
    sheet.measure(whole, partial(run_peer, "biolearn", study))
    sheet.measure(cut, partial(run_peer, "biolearn", study, "cut"))
    sheet.expect("all clocks / first fit", sheet.ratio(ours, FIRST), "×", at_most=1)
    sheet.expect("all clocks, memory", sheet[ours].megabytes, " MB", at_most=600)
    sheet.expect("biolearn / all clocks", sheet.ratio(whole, ours), "×", at_least=5)


def sparse(sheet: Sheet, folder: Path, rounds: int, cpgs: int) -> None:
    study, ours = made(folder, "study", SAMPLES, cpgs), "`solar fit --method sparse`, first"
    for _ in range(rounds):
        sheet.measure(ours, partial(first_fit, study, "score --method sparse"))
    sheet.measure("`solar fit --method sparse`, again", partial(solar, study, "fit --outcome score --method sparse"))
    sheet.measure("`solar validate` of a sparse fit", partial(solar, study, "validate"))
    shutil.rmtree(study / "fits/score-sparse")
    count = min(cpgs, GLMNET_CPGS)
    smaller = made(folder, "study", SAMPLES, count)
    ours_there, theirs = f"`solar fit --method sparse`, {count:,} CpGs", f"`cv.glmnet`, five folds, {count:,} CpGs"
    sheet.measure(ours_there, partial(first_fit, smaller, "score --method sparse"))
    sheet.measure(theirs, partial(self_timed, "benchmarks.peers", "glmnet", smaller))
    sheet.expect("sparse fit / first fit", sheet.ratio(ours, FIRST), "×", at_most=3)
    sheet.expect("sparse fit, memory", sheet[ours].megabytes, " MB", at_most=800)
    sheet.expect(f"`cv.glmnet` / sparse fit, {count:,} CpGs", sheet.ratio(theirs, ours_there), "×", at_least=10)


def importing(sheet: Sheet, folder: Path, _rounds: int, cpgs: int) -> None:
    ours = {size: f"`solar import`, gzip text, {size:,} CpGs" for size in (cpgs // 4, cpgs)}
    for size, label in ours.items():
        sheet.measure(
            label,
            partial(run, "solar_cli", "import", made(folder, "text", SAMPLES, size), "--study", folder / "imported"),
        )
        shutil.rmtree(folder / "imported")
    theirs = f"`pandas.read_csv`, the same {cpgs:,} CpGs"
    sheet.measure(theirs, partial(run, "benchmarks.peers", "read_csv", made(folder, "text", SAMPLES, cpgs)))
    sheet.expect("`read_csv` / import", sheet.ratio(theirs, ours[cpgs]), "×", at_least=1.5)
    sheet.expect("import, memory", sheet[ours[cpgs]].megabytes, " MB", at_most=1000)


def quality(sheet: Sheet, folder: Path, rounds: int, cpgs: int) -> None:
    ours, study = "`solar qc`, with a search of all CpGs for genotypes", made(folder, "study", SAMPLES, cpgs)
    for _ in range(rounds):
        sheet.measure(ours, partial(solar, study, "qc"))
    sheet.expect("qc / first fit", sheet.ratio(ours, FIRST), "×", at_most=1.5)
    sheet.expect("qc, memory", sheet[ours].megabytes, " MB", at_most=600)
    shutil.rmtree(study / "qc")
    (study / "provenance/qc.json").unlink()
    for basis, count in (("genotypes", 100_000), ("likeness", 15_000)):
        labels = {n: f"`solar qc` by {basis}, {n:,} × {count:,}" for n in (500, 5000)}
        for n, label in labels.items():
            sheet.measure(label, partial(solar, made(folder, "study", n, count), "qc"))
        sheet.expect(f"qc by {basis}, 100 times the pairs", sheet.ratio(labels[5000], labels[500]), "×", at_most=100)


def idat_import(sheet: Sheet, folder: Path, rounds: int, _cpgs: int) -> None:
    if not (files := folder / "idats").exists():
        run("benchmarks.idats", "make", unfinished := folder / "unfinished")
        unfinished.rename(files)
    ours = {n: f"`solar import`, {n} EPIC samples' IDATs" for n in (idats.FEW, idats.MANY)}
    parts = {
        "unpack": f"unpacking {idats.MANY} samples' IDATs",
        "manifest": "reading the manifest",
        "manifest-by-rows": "reading it twice with Python's `csv`",
    }
    python, theirs = os.environ.get("MEPYLOME_PYTHON"), "mepylome's noob, one more sample"
    for _ in range(rounds):
        if python:
            sheet.measure(theirs, partial(idats.mepylome_sample, python, files))
        for n, label in ours.items():
            arguments = files / str(n), "--annotation", files / idats.MANIFEST, "--study", folder / "imported"
            sheet.measure(label, partial(run, "solar_cli", "import", *arguments))
            shutil.rmtree(folder / "imported")
        for part, label in parts.items():
            sheet.measure(label, partial(self_timed, "benchmarks.idats", part, files))
    each = (sheet[ours[idats.MANY]].seconds - sheet[ours[idats.FEW]].seconds) / (idats.MANY - idats.FEW)
    unpacking = sheet[parts["unpack"]].seconds / idats.MANY
    sheet.expect("one more sample's import / its unpacking", each / unpacking, "×", at_most=2.5)
    sheet.expect("manifest / by rows", sheet.ratio(parts["manifest"], parts["manifest-by-rows"]), "×", at_most=0.25)
    if python:
        sheet.expect("mepylome / one more sample's import", sheet[theirs].seconds / each, "×", at_least=5)


def other_formats(sheet: Sheet, folder: Path, _rounds: int, cpgs: int) -> None:
    n, p = 1000, min(cpgs, 100_000)
    kinds = [("rds", ".rds", p), ("summarized", "a SummarizedExperiment", p), ("h5ad", ".h5ad", p)]
    kinds += [("files", "a file for each sample", p)]
    kinds += [("long", "a long table", rows) for rows in (p // 50, p // 5)]
    labels = [f"`solar import`, {what}, {n:,} × {rows:,}" for _, what, rows in kinds]
    for label, (kind, _, rows) in zip(labels, kinds, strict=True):
        if not (path := folder / f"{kind}-{n}x{rows}").exists():
            run("benchmarks.formats", kind, unfinished := path.with_name("unfinished"), n, rows)
            unfinished.rename(path)
        cost = sheet.measure(label, partial(run, "solar_cli", "import", path, "--study", folder / "imported"))
        sheet.expect(f"{label}, memory", cost.megabytes, " MB", at_most=1000)
        shutil.rmtree(folder / "imported")
    bare, contained = sheet[labels[0]], sheet[labels[1]]
    sheet.expect("SummarizedExperiment / bare matrix", contained.seconds / bare.seconds, "×", at_most=1.5)
    sheet.expect("the same, memory", contained.megabytes / bare.megabytes, "×", at_most=1.5)
    sheet.expect("a long table, ten times the rows", sheet.ratio(labels[-1], labels[-2]), "×", at_most=12)


def scale(sheet: Sheet, folder: Path, _rounds: int, _cpgs: int) -> None:
    for n, p, most in ((500, 10**6, 1000), (1000, 10**6, 1000), (2000, 10**6, 1000), (10_000, 50_000, 4000)):
        study = made(folder, "study", n, p)
        cost = sheet.measure(f"`solar fit`, {n:,} × {p:,}", partial(first_fit, study, "score"))
        print(f"rank {json.loads((study / 'fits/score/summary.json').read_text())['rank']}", file=sys.stderr)
        sheet.expect(f"{n:,} × {p:,}, memory", cost.megabytes, " MB", at_most=most)
        shutil.rmtree(study)
    labels, out = {p: f"`solar simulate`, 1,000 × {p:,}" for p in (10**6, 10**7)}, folder / "simulated"
    for p, label in labels.items():
        shutil.rmtree(out, ignore_errors=True)
        cell = f"--n 1000 --p {p} --rank 5 --snr-x 0.01 --snr-w 0.5 --replications 1 --methods solar --split 1"
        sheet.measure(label, partial(run, "solar_cli", "simulate", *cell.split(), "--out", out))
    with (out / "summary.csv").open() as file:
        sheet.expect("10⁷ CpGs, rank error", float(next(csv.DictReader(file))["rank_error"]), "", at_most=0)
    sheet.expect("10⁷ CpGs, memory", sheet[labels[10**7]].megabytes, " MB", at_most=2000)
    sheet.expect("10⁷ CpGs / 10⁶ CpGs", sheet.ratio(labels[10**7], labels[10**6]), "×", at_most=11)


GROUPS = {
    "fit": fitting,
    "stages": later_stages,
    "peers": peers,
    "ewas": ewas,
    "publish": publishing,
    "clocks": clocks,
    "sparse": sparse,
    "import": importing,
    "qc": quality,
    "idats": idat_import,
    "formats": other_formats,
    "scale": scale,
}
_NEEDS = {
    "qc": {"fit"},
    "publish": {"fit"},
    "sparse": {"fit"},
    "clocks": {"fit"},
    "ewas": {"fit"},
    "stages": {"fit"},
    "peers": {"fit", "stages"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"some of {', '.join(GROUPS)}; default: all")
    parser.add_argument("--data", type=Path, default=Path("bench-data"), help="where the simulated data are kept")
    parser.add_argument("--cpgs", type=int, default=CPGS, help="fewer make a quick run, which the targets are not for")
    parser.add_argument("--rounds", type=int, default=3, help="repeats of the short measurements")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"no group {', '.join(unknown)}")
    wanted = set(options.groups or GROUPS).union(*(_NEEDS.get(name, ()) for name in options.groups))
    options.data.mkdir(parents=True, exist_ok=True)
    sheet = Sheet()
    for name in (name for name in GROUPS if name in wanted):
        GROUPS[name](sheet, options.data, options.rounds, options.cpgs)
    print(f"{usable_cores()} cores of {platform.machine()}, Python {platform.python_version()}.")
    print(f"Simulated data, {SAMPLES:,} samples × {options.cpgs:,} CpGs unless stated.\n\n{sheet.tables()}")
    sys.exit(any(verdict != "met" for *_, verdict in sheet.targets))


if __name__ == "__main__":
    main()
