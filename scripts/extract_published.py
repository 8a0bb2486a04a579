"""Read the simulation figures of Das et al. (2026) out of the paper's LaTeX tables.

python scripts/extract_published.py PAPER.tex
"""

import json
import re
import sys
from pathlib import Path

TARGET = Path(__file__).parent.parent / "solar_cli" / "resources" / "published_simulations.json"
METRICS = ("q_hat", "rank_correct", "H_projector_error", "supervised_signal_rmse", "supervised_signal_corr", "rmse_w")


def extract(tex: str) -> dict[str, dict[str, dict[str, list[float]]]]:
    """Mean and standard error by cell, method and metric. A table names its cell only where it changes."""
    cells: dict[str, dict[str, dict[str, list[float]]]] = {}
    size, rank, signal = "", "", ""
    for line in tex.splitlines():
        figures = [[float(mean), float(error)] for mean, error in re.findall(r"(\d+\.\d+) \((\d+\.\d+)\)", line)]
        if not line.startswith(r"\multicolumn{1}{c|}") or len(figures) < 5:
            continue
        if found := re.search(r"\$\((\d+), *(?:10\^(\d)|(\d+))\)\$", line):
            size = f"n={found[1]} p={found[3] or 10 ** int(found[2])}"
        if found := re.search(r"\\multirow\{\d+\}\{\*\}\{(\d)\}", line):
            rank = f"rank={found[1]}"
        if found := re.search(r"X = ([\d.]+).*?w = ([\d.]+)", line) or re.search(r"\{\((0\.\d+), (0\.\d+)\)\}", line):
            signal = f"snr_x={float(found[1]):g} snr_w={float(found[2]):g}"
        method = re.search(r"& (PCR|PLS|SPC|SOLAR) &", line)
        # The last figure is the run time on the authors' cluster, which says nothing here.
        cells.setdefault(f"{size} {rank} {signal}", {})[method[1] if method else "SOLAR"] = dict(
            zip(METRICS, figures[: 6 if method else 5], strict=False)
        )
    return cells


if __name__ == "__main__":
    found = extract(Path(sys.argv[1]).read_text(encoding="utf-8"))
    TARGET.write_text(
        "{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in found.items()) + "\n}\n"
    )
