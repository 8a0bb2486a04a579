"""The demo, and reports in a real browser."""

import itertools
import math
import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import pytest
from matplotlib.text import Text
from playwright.sync_api import sync_playwright

from solar_cli.pipeline.report import gather
from solar_cli.report import style
from solar_cli.report.charts import build_figure
from solar_cli.science.simulation.cohort import PLANTED_TERM
from solar_cli.study.folder import Study
from tests.support.running import Solar, run

pytestmark = pytest.mark.xdist_group("report")
MARKUP = "<img src=x onerror=console.error(1)>$\\a$"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    solar = Solar(tmp_path_factory.mktemp("demo") / "study")
    out = solar("demo").out
    assert out.endswith(f"Report: {solar.study / 'report.html'}\n")
    assert len(out.splitlines()) < 60
    return solar


@contextmanager
def opened(solar, width=1280):
    executable = os.environ.get("SOLAR_BROWSER") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("no Chromium on PATH or in SOLAR_BROWSER")
    complaints, requests, address = [], [], (solar.study / "report.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=executable, args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page
        browser.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


@pytest.mark.parametrize("fit", ["horvath", "horvath-guided"])
def test_demo_finds_its_planted_programme_under_both_tests(demo, fit):
    planted = demo.table(f"fits/{fit}/enrichment.csv").set_index("term_id").loc[PLANTED_TERM]
    assert max(planted["fdr"], planted["fdr_corrected"]) < 1e-4
    assert demo.summary(fit)["simulated"]


def test_demo_ewas_finds_the_planted_cpgs_and_few_others(demo):
    planted = set((demo.study / "raw/simulated_planted_cpgs.txt").read_text().split())
    hits = set(demo.table("ewas/horvath/cpgs.csv").query("fdr < 0.05")["cpg"])
    assert len(hits & planted) > 0.9 * max(len(hits), len(planted))
    assert demo.table("ewas/horvath/regions.csv").query("fdr < 0.05 and n_cpgs > 4")["genes"].tolist() == ["AHRR"]
    assert demo.table("ewas/horvath/enrichment.csv")["term_id"][0] == PLANTED_TERM


def test_demo_is_complete_and_current(demo):
    assert "Everything is up to date" in demo("status").out
    assert "==" not in demo("demo").out
    figures = {path.name for path in (demo.study / "figures").iterdir()}
    of_fit = (
        "factor_strengths objective_by_rank observed_fitted factor_trajectories factor_distributions audit held_out "
        "top_cpgs top_loadings manhattan go_terms go_tests"
    )
    of_study = (
        "samples_by_age sample_quality clock_age_correlations dnam_age_hannum residual_phenoage "
        "concordance_horvath_phenoage horvath-vs-phenoage_factor_agreement"
    )
    names = [f"horvath_{name}" for name in of_fit.split()] + of_study.split()
    names += [f"ewas@horvath_{name}" for name in ("qq", "volcano", "manhattan", "top_cpgs", "audit", "go_terms")]
    assert {f"{name}.{kind}" for name in names for kind in ("png", "pdf")} <= figures


def test_demo_page_sorts_and_searches(demo):
    cpgs = demo.table("fits/horvath/cpgs.csv")
    with opened(demo) as page:
        assert page.locator("body > *").first.inner_text().startswith("Simulated data")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt.length > 20)")
        assert page.locator(".answers").bounding_box()["y"] < 200
        assert page.locator("img:visible").count() == 0
        assert "mostly follows sex" in page.locator("#fit-1 .warnings:visible").first.inner_text()
        page.get_by_role("button", name="Unfold all").click()
        page.locator("#methods").scroll_into_view_if_needed()
        assert 0 <= page.locator("nav").bounding_box()["y"] < 100
        table = page.locator("#fit-1 .searchable").first
        first = table.locator("tbody tr").first.locator("td").nth(1)
        for expected in (cpgs["position"].idxmin(), cpgs["position"].idxmax()):
            table.get_by_role("button", name="Position").click()
            assert first.inner_text() == cpgs["cpg"][expected]
        table.locator("input").fill(cpgs["cpg"][500].upper())
        assert (table.locator("tbody tr").count(), first.inner_text()) == (1, cpgs["cpg"][500])
        assert "top 1,000 CpGs" in page.locator(".methods").nth(2).inner_text()
        assert "random intercept for the 72 levels of child" in page.locator(".methods").nth(1).inner_text()


def test_demo_page_fits_a_phone(demo):
    with opened(demo, 360) as page:
        page.get_by_role("button", name="Unfold all").click()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_no_text_in_a_figure_overlaps_or_is_cut(demo):
    charts = [chart for chart, _ in gather(Study(demo.study)).stamped_charts()]
    for chart in (chart for chart in charts if not chart.name.startswith(("phenoage_", "horvath-guided_"))):
        with matplotlib.rc_context(style.RC):
            figure, drawn = build_figure(chart, "Simulated data"), set()
            figure.draw_without_rendering()
            with pytest.MonkeyPatch.context() as patch:
                figure.set_layout_engine("none")
                patch.setattr(
                    Text,
                    "draw",
                    lambda text, _, drawn=drawn: drawn.add(text) if text.get_visible() and text.get_text() else None,
                )
                figure.draw_without_rendering()
            boxes = {text: text.get_window_extent().padded(-2) for text in drawn}
        assert len(boxes) > 4
        assert [text for text, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4] == [], chart.name
        assert [(a, b) for a, b in itertools.combinations(boxes, 2) if boxes[a].overlaps(boxes[b])] == [], chart.name


def test_markup_in_names_shows_as_text(solar, cohort, tmp_path):
    sample, column, term = (f"={kind}{MARKUP}" for kind in ("sample", "column", "term"))
    cohort.betas = cohort.betas.rename(columns={"S000": sample})
    cohort.betas.iloc[:500, 0] = float("nan")
    cohort.samples = cohort.samples.rename({"S000": sample}).rename(columns={"score": column})
    cohort.annotation.loc[cohort.annotation.index[100::7], "UCSC_RefGene_Name"] = "=gene"
    (tmp_path / "sets.gmt").write_text("\t".join([term, term, *cohort.annotation["UCSC_RefGene_Name"][:60]]))
    solar("import", *cohort.write().arguments)
    solar("fit", "--outcome", column)
    solar("ewas", "--outcome", column)
    solar("rank-cpgs")
    solar("enrich", "--gene-sets", tmp_path / "sets.gmt")
    solar("report")
    for path in solar.study.rglob("*.csv"):
        table = solar.table(path, dtype=str, header=None, keep_default_na=False)
        assert not table.map(lambda cell: cell.startswith("=")).any(axis=None), path
    with opened(solar) as page:
        page.get_by_role("button", name="Unfold all").click()
        text = page.locator("body").inner_text()
        assert [name in text for name in (sample, column, term)] == [True] * 3
        assert page.locator("img[src=x]").count() == 0


def test_missing_and_stale_stages_are_marked(solar, cohort):
    solar("import", cohort.arguments[0])
    solar("report")
    page = (solar.study / "report.html").read_text()
    assert f"run <code>solar clocks --study {solar.study}</code>" in page
    assert "Simulated data" not in page
    solar("import", *cohort.arguments)
    solar("fit", "--outcome", "score")
    solar("rank-cpgs")
    cohort.betas = cohort.betas.iloc[500:, 5:]
    solar("import", *cohort.write().arguments)
    assert "stale" in solar("report").err
    page = (solar.study / "report.html").read_text()
    assert "<strong>Stale:</strong> methylation.h5 has changed. Run <code>solar fit --outcome score --study" in page
    assert "run <code>solar validate --fit score --study" in page


FIGURE = re.compile(r"(?<![\w.])[-+]?\d[\d,]*(?:\.\d+)?(?:e-\d+)?")


def is_close(shown, printed):
    """Within 3 %, or the last digit; a small p-value within 3 % of its exponent."""

    def agree(one, other):
        first, second = (float(text.replace(",", "")) for text in (one, other))
        if "e" in one:
            return abs(math.log(second / first)) < 0.03 * abs(math.log(first))
        return abs(first - second) <= max(0.03 * abs(first), 10 ** -len(one.partition(".")[2]) * ("." in one)) + 1e-9

    words = [FIGURE.sub("0", line).split() for line in (shown, printed)]
    return words[0] == words[1][: len(words[0])] and all(map(agree, FIGURE.findall(shown), FIGURE.findall(printed)))


def test_the_worked_example_runs_and_prints_what_the_manual_shows(demo, tmp_path, monkeypatch, no_drawing):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo.study / "raw", "demo-study/raw")
    page = (Path(__file__).parents[2] / "docs/example.md").read_text(encoding="utf-8").replace("\\\n", "")
    commands, shown = ("".join(re.findall(f"```{kind}\n(.*?)```", page, re.S)).splitlines() for kind in ("sh", "text"))
    results = [run(*command.split()[1:]) for command in commands]
    assert [result.code for result in results] == [0] * 12
    printed = [line for result in results for line in result.out.splitlines()]
    assert [line for line in shown if not any(is_close(line, other) for other in printed)] == []
    assert not is_close("horvath +0.505 4.3e-07", "horvath +0.54 4.3e-07")
    horvath = Solar(Path("study")).table("associations/smoke_at_home.csv").iloc[0]
    assert f"(95 % CI {horvath['ci_low']:.2f} to {horvath['ci_high']:.2f})" in page
