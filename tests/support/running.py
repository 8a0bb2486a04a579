"""Running the command line as a user does, and reading what it wrote."""

import html
import io
import json
import re
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import h5py
import pandas as pd

from solar_cli.cli.app import main


@dataclass
class Result:
    code: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    code = 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Result(code, out.getvalue(), err.getvalue())


@dataclass
class Solar:
    study: Path

    def __call__(self, *arguments, code=0):
        result = run(*arguments, "--study", self.study)
        assert result.code == code, result.out + result.err
        return result

    def error(self, *arguments, code=1):
        return self(*arguments, code=code).err.rpartition("Error: ")[2]

    def command(self, *arguments):
        """For a process of its own."""
        return [sys.executable, "-m", "solar_cli", *map(str, arguments), "--study", str(self.study)]

    def sibling(self, name):
        return Solar(self.study.with_name(name))

    def table(self, name, **options):
        return pd.read_csv(self.study / name, **options)

    def samples(self):
        return self.table("samples.csv", dtype=str, keep_default_na=False).set_index("sample_id")

    def edit(self, name, change, **options):
        change(self.table(name, dtype=str)).to_csv(self.study / name, index=False, **options)

    def states(self):
        rows = [line.split("  ") for line in self("status").out.splitlines() if line.startswith("  ")]
        return dict(tuple(cell.strip() for cell in row if cell)[:2] for row in rows)

    def follow(self, text):
        """Run the first command that ``text`` suggests, exactly as it stands."""
        command = re.search(r"`solar ([^`]+)`|Next: solar (.+)", text)
        result = run(*shlex.split(command[1] or command[2]))
        assert result.code == 0, result.out + result.err
        return result

    def page(self):
        self("report")
        return html.unescape((self.study / "report.html").read_text(encoding="utf-8"))

    def summary(self, fit):
        return json.loads((self.study / "fits" / fit / "summary.json").read_text())

    def betas(self):
        with h5py.File(self.study / "methylation.h5") as file:
            return pd.DataFrame(file["betas"][()], file["cpgs"].asstr()[()], file["samples"].asstr()[()])

    def snapshot(self):
        """Every result file's bytes."""
        files = {path.relative_to(self.study): path for path in self.study.rglob("*") if path.is_file()}
        return {name: path.read_bytes() for name, path in files.items() if not str(name).startswith((".", "cache"))}
