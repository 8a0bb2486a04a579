"""Print pip constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    if found := re.fullmatch(r"([\w-]+)(?:\[\w+\])?[>~]=([\d.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
