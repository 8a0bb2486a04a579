"""Probe names."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

_METHYLATION = r"cg\d+|ch\.\w+\.\d+[FR]?"
_V2_SUFFIX = r"_[TB][CO][12]\d+"
_OTHER = r"rs\d+|nv-|ctl[_\d]|control[_\d]|neg(ative)?([ _.\d]|$)|norm_[acgt]|bisulfite|bs[ _]conversion"
_OTHER += r"|(total|sum|mean|average|median)$"
_PROBE = re.compile(rf"(?:{_METHYLATION}|rs\d+)(?:{_V2_SUFFIX})?", re.I)


def is_probe(cell: str) -> bool:
    return bool(_PROBE.fullmatch(cell))


def are_probes(names: Sequence[str]) -> bool:
    """Whether most are, by an even sample: controls may come first."""
    some = names[:: 1 + len(names) // 200]
    return 2 * sum(is_probe(name.strip()) for name in some) > len(some)


def has_v2_suffixes(names: pa.Array) -> bool:
    return bool(pc.any(pc.match_substring_regex(names[:100].cast(pa.string()), rf"(?i){_V2_SUFFIX}\s*$")).as_py())


def plain_names(names: pa.Array) -> pa.Array:
    """Without stray spaces, capitals or EPIC v2's suffix: ``CG00000029_TC21`` becomes ``cg00000029``."""
    names = pc.utf8_trim_whitespace(names.cast(pa.string()).fill_null(""))
    if isinstance(names, pa.ChunkedArray):
        names = names.combine_chunks()
    is_odd = pc.invert(pc.and_(pc.starts_with(names, "cg"), pc.ascii_is_decimal(pc.utf8_slice_codeunits(names, 2))))
    odd = names.filter(is_odd)  # patterns are slow, and most names need none
    if len(odd) == 0:
        return names
    odd = pc.replace_substring_regex(odd, rf"(?i)^({_METHYLATION}|rs\d+){_V2_SUFFIX}$", r"\1")
    odd = pc.replace_substring_regex(odd, r"^(?i:cg)(\d+)$", r"cg\1")
    return pc.replace_with_mask(names, is_odd, pc.replace_substring_regex(odd, r"^(?i:ch)\.", "ch."))


def plain_name_list(names: list[str]) -> list[str]:
    return list(plain_names(pa.array(names, pa.string())).to_pylist())


def is_methylation_probe(names: pa.Array) -> pa.Array:
    return pc.match_substring_regex(names, rf"(?i)^({_METHYLATION})")


def is_snp_or_control(names: pa.Array) -> pa.Array:
    return pc.match_substring_regex(names, rf"(?i)^({_OTHER})")


def is_snp(names: pa.Array) -> pa.Array:
    return pc.match_substring_regex(names, r"(?i)^rs\d+")
