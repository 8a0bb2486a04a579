"""What `solar fetch` would choose for each series in biolearn's list:  python -m scripts.replay_geo [OUT.csv]

The list has real file names, sizes and characteristic keys, but no contents. So each file is taken to hold what its
name says, no series matrix to have a table, and a large RAW.tar to hold IDATs. OUT.csv gets every series' choice.
"""

import csv
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from scripts.build_resources import BIOLEARN, open_wheel
from solar_cli.formats.ages import is_age_title
from solar_cli.formats.matrix.source import BetaSource
from solar_cli.geo.download import RemoteFile
from solar_cli.geo.supplements import (
    Supplement,
    choose_supplements,
    may_hold_values,
    of_platform,
    why_idats_are_better,
)

_NAME_AND_SIZE = re.compile(r"(.+\.(?:bz2|[A-Za-z]+))([\d.]+) ([KMG]?)b")
_BYTES = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9}
_MANIFESTS_ALONE = {"GPL8490": 6.1e6, "GPL13534": 184e6, "GPL21145": 162e6}  # what RAW.tar holds without IDATs
_IDAT_BYTES_OF_A_SAMPLE = 5e5
_P_VALUES = re.compile(r"det[._-]?p|p[._-]?val|detection", re.I)
_HAS_VALUES_TOO = re.compile(r"beta|signal|intensit|meth|proc|norm", re.I)
_UNSEEN = re.compile(r"\.(xlsx?|rds|rda|rdata|zip|h5ad)", re.I)


def _files(series: dict[str, Any]) -> list[RemoteFile]:
    found = (_NAME_AND_SIZE.fullmatch(file["name"]) for file in series["supplementary_files"])
    return [RemoteFile(one[1], round(float(one[2]) * _BYTES[one[3]])) for one in found if one]


def _as_named(file: RemoteFile) -> Supplement:
    unseen, source = Supplement(file, None), BetaSource()
    source.samples, source.is_from_signals = ["every sample"], unseen.is_from_signals
    if _P_VALUES.search(file.name) and not _HAS_VALUES_TOO.search(file.name):
        source.plane = "detection"
    return unseen if _UNSEEN.search(file.name) else Supplement(file, source)


def choice_for(series: dict[str, Any]) -> tuple[str, list[str]]:
    files = _files(series)
    in_archive = sum(file.size or 0 for file in files if file.name.endswith("_RAW.tar"))
    in_archive -= round(sum(_MANIFESTS_ALONE.get(platform["name"], 0) for platform in series["platforms"]))
    has_idats = in_archive > _IDAT_BYTES_OF_A_SAMPLE * series["samples"]
    own = of_platform([file.name for file in files if may_hold_values(file.name)], series["parser"]["platform"])
    chosen = choose_supplements([_as_named(file) for file in files if file.name in own], len)
    if has_idats and (not chosen or chosen[0].is_from_signals or why_idats_are_better(chosen[0])):
        return "IDATs", []
    if not chosen:
        return "no supplement", []
    what = "signals" if chosen[0].is_from_signals else "betas"
    return "derived values, with a warning" if chosen[0].is_derived else what, [one.file.name for one in chosen]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, open_wheel(Path(folder), BIOLEARN) as wheel:
        library = yaml.load(wheel.read("biolearn/data/geo_autoscan_library.yaml"), yaml.CSafeLoader)["items"]
    rows = []
    for series in library:
        source, chosen = choice_for(series)
        others = [file.name for file in _files(series) if file.name not in chosen]
        ages = filter(is_age_title, series["parser"].get("metadata_keys_parse") or ())
        rows.append((series["id"], source, " ".join(chosen), " ".join(others), " and ".join(ages) or "none"))
    for label, column in (("Sources", 1), ("Age columns", 4)):
        print(f"{label} of {len(rows):,} series: {dict(Counter(row[column] for row in rows).most_common())}")
    for target in sys.argv[1:2]:
        with Path(target).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("series", "source", "chosen", "passed_over", "age"), *rows])


if __name__ == "__main__":
    main()
