"""The project's own rules: which way imports point, what the science may know, and the set-up."""

import ast
import graphlib
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import solar_cli
from solar_cli.pipeline import config
from solar_cli.report.parts import Section
from solar_cli.science.methods import registry
from solar_cli.science.methods.solar import Solar
from solar_cli.settings import NoSettings
from solar_cli.speech import Message
from solar_cli.stages import STAGES, Entry, cells
from tests.support.cohorts import low_rank

ROOT = Path(__file__).parent.parent
HOMES = list(dict.fromkeys(entry.home or entry.name for entry in STAGES))
HOMES.insert(HOMES.index("clocks") + 1, "shared")
LAYERS = [
    *("arrays", "errors", "fields", "parallel", "speech", "feedback", "resources", "masks", "science"),
    *("settings", "phrases", "formats", "study", "geo", "report", "stages", "stages.plan", "cli"),
    *(f"stages.{home}" for home in HOMES),
    *("pipeline", "estimator", "model", "notebook", "cli.app", "__main__"),
]
"""Each may import only from those before it."""
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "solar_cli").rglob("*.py")
}
del MODULES["solar_cli"]  # the public names


def imports_of(module):
    """Also those inside functions, and those for type checking alone."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def layer(module):
    parts = module.split(".")[1:3]
    return ".".join(parts) if ".".join(parts) in LAYERS else parts[0]


def test_imports_point_one_way():
    upward = [
        (module, other)
        for module in MODULES
        for other in imports_of(module)
        if other in MODULES and LAYERS.index(layer(other)) > LAYERS.index(layer(module))
    ]
    assert upward == []


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: set(imports_of(module)) for module in MODULES}).static_order()
    assert set(order) >= set(MODULES)


def test_a_stage_imports_only_the_result_of_another():
    stages = {f"stages.{home}" for home in HOMES} - {"stages.shared"}
    inner = [
        (module, other)
        for module in MODULES
        for other in imports_of(module)
        if layer(module).startswith("stages") and other in MODULES and layer(other) in stages - {layer(module)}
        if other.removesuffix(".result") != f"solar_cli.{layer(other)}"  # a stage of one file is its own result
    ]
    assert inner == []


def test_a_stage_is_named_in_few_places_outside_its_home():
    source = ROOT / "solar_cli"
    files = (
        path for path in source.rglob("*.py") if re.search(r"\bassociate\b|['\"]associations", path.read_text("utf-8"))
    )
    outside = {path.relative_to(source).as_posix() for path in files if path.parent.name != "associate"}
    assert outside == {"stages/__init__.py", "pipeline/demo.py", "notebook/study_tables.py"}


def test_only_commands_know_typer_and_only_the_program_prints():
    for module in (module for module in MODULES if not layer(module).startswith("cli")):
        libraries = {name.split(".")[0] for name in imports_of(module)}
        names = {getattr(node, "name", getattr(node, "id", "")) or "" for node in ast.walk(MODULES[module])}
        assert "typer" not in libraries or any(name.endswith("_command") for name in names), module
        assert not {"click", "rich", "print"} & (libraries | names), module


def test_the_science_names_no_flag():
    for module in (module for module in MODULES if layer(module) == "science"):
        texts = [str(node.value) for node in ast.walk(MODULES[module]) if isinstance(node, ast.Constant)]
        assert [text for text in texts if re.search(r"--[a-z]", text)] == [], module


class Renamed(Solar):
    title = "Renamed"


METHOD = Renamed()


def test_a_method_needs_only_a_module_and_a_line_in_the_registry(imported, monkeypatch, no_drawing):
    monkeypatch.setitem(registry.METHODS, "new", registry.Entry(__name__))
    for command in ("fit --outcome score --method new", "rank-cpgs", "validate", "bootstrap --resamples 3"):
        imported(*command.split())
    accuracy = imported.table("fits/score-new/validation.csv", index_col=0)["r2"]
    assert accuracy["new"] == accuracy["solar"]
    assert "Renamed fit to score" in imported.page()


def test_an_estimator_pickled_by_the_first_release_loads():
    x, w = low_rank(0)
    model = solar_cli.SolarRegressor().fit(x, w)
    stored = pickle.dumps(model, 0).replace(b"solar_cli.estimator", b"solar_cli.model.estimator")
    assert (pickle.loads(stored).predict(x) == model.predict(x)).all()


@pytest.mark.skipif(not shutil.which("make"), reason="no make on PATH")
def test_make_refuses_an_old_python_and_leaves_nothing(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    old = tmp_path / "old-python"
    old.write_text(
        f"#!{sys.executable}\nimport sys\nsys.version_info = (3, 9, 2)\n"
        "exec(sys.argv[2]) if sys.argv[1] == '-c' else print('Python 3.9.2')\n"
    )
    old.chmod(0o755)
    result = subprocess.run(["make", f"PYTHON={old}", "VENV=.venv"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode != 0
    assert f"needs Python 3.11 or later, and {old} is Python 3.9.2" in result.stderr
    assert not (tmp_path / ".venv").exists()


def test_the_manuals_stage_needs_only_its_file_and_a_line_in_the_list(imported, tmp_path, monkeypatch, no_drawing):
    text = re.search("```python\n(.*?)```", (ROOT / "docs/development.md").read_text("utf-8"), re.S)[1]
    module = ModuleType("solar_cli.stages.count")
    vars(module).update(vars(cells), Message=Message, NoSettings=NoSettings, Section=Section, PAST={})
    exec(text, vars(module))
    monkeypatch.setitem(sys.modules, "solar_cli.stages.count", module)
    for home in ("stages", "cli.app"):
        monkeypatch.setattr(f"solar_cli.{home}.STAGES", (*STAGES, Entry("count", "New", "Count the samples.")))
    monkeypatch.setitem(config._TABLES, "count", "one")
    (tmp_path / "count.toml").write_text("[count]")
    assert imported.states()["count"] == "not run"
    assert "48 samples." in imported("count").out
    assert "count: up to date" in imported("run", tmp_path / "count.toml").out
    assert "<h2>Count</h2>" in imported.page()
