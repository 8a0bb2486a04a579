"""The settings of replicate."""

import re
from dataclasses import dataclass

from solar_cli.settings import Settings

_LIKE_A_PATH = re.compile(r"[/\\]|\.(csv|tsv|txt|tbl|gz|zip|xlsx?|parquet|rds|rda|rdata)$", re.I)
SIDES = ("discovery", "replication")


@dataclass(frozen=True, kw_only=True)
class ReplicateSettings(Settings):
    discovery: str = ""
    replication: str = ""
    name: str | None = None
    effect_column: tuple[str, ...] = ()
    p_column: tuple[str, ...] = ()

    @classmethod
    def names_a_file(cls, name: str, value: str) -> bool:
        return name in SIDES and bool(_LIKE_A_PATH.search(value))
