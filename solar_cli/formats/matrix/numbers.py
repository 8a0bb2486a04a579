"""Text cells to numbers, in every spelling. This is the slow road, for blocks that the fast parser refuses."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Floats
from solar_cli.fields import MISSING

_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)$"


class NotANumberError(Exception):
    def __init__(self, index: int, text: str) -> None:
        self.index = index
        self.text = text if len(text) <= 40 else text[:40] + "…"


def to_numbers(cells: pa.Array, decimal: str, *, bounds: bool = False) -> Floats:
    """With ``bounds``, a p-value such as ``<1E-16`` counts as just inside its bound."""
    missing = pa.array(sorted(MISSING))
    text = pc.utf8_lower(pc.utf8_trim(cells.fill_null(""), " \t\"'\u00a0\u202f"))
    text = pc.if_else(pc.is_in(text, missing), "nan", text)
    if decimal == ".":
        try:
            return np.array(text.cast(pa.float32()))
        except pa.ArrowInvalid:
            pass
    factors = np.ones(len(text), np.float32)
    if bounds:
        factors[np.array(pc.starts_with(text, ">"))] = 1.001
        text = pc.utf8_ltrim(text, "<>=≤ ")
    percent = np.array(pc.ends_with(text, "%"))
    text = pc.replace_substring(pc.utf8_rtrim(text, "% \u00a0"), "−", "-")
    text = pc.replace_substring_regex(text, r"[ \x{a0}\x{202f}](\d{3})", r"\1")
    grouping = "," if decimal == "." else "."
    if pc.any(pc.match_substring(text, grouping)).as_py():
        grouped = pc.match_substring_regex(text, rf"^-?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{decimal}\d+)?$")
        text = pc.if_else(grouped, pc.replace_substring(text, grouping, ""), text)
    text = pc.replace_substring(text, ",", ".")
    try:
        values = np.array(text.cast(pa.float32())) * factors
    except pa.ArrowInvalid:
        bad = pc.index(pc.match_substring_regex(text, _NUMBER + "|^nan$"), False).as_py()
        raise NotANumberError(bad, cells[bad].as_py()) from None
    values[percent] /= 100
    return values
