"""Which column of another program's results holds what. A doubt is put to the user, and never settled by a guess."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from solar_cli.errors import UsageError, listing
from solar_cli.fields import columns_named, squashed
from solar_cli.formats.probes import is_probe

Named = Mapping[str, Sequence[str]]
"""By role, the titles that the user gave. Those that a file lacks are the other file's."""

# Titles without case and punctuation. limma's B is log odds, and no effect.
_TITLES = {
    "cpg": r"cpg(id|site|name)?|probe(id)?|marker(name)?|ilmnid|targetid|idref|name|id",
    "effect": r"logfc|coef(ficient)?|beta|effect(size|estimate)?|estimate|deltabeta|betacoefficient",
    "p": r"p(val(ue)?s?)?|prt|prz",
    "se": r"(coefficient)?se|std?err(or)?|standarderror",
    "statistic": r"[zt](score|stat(istic)?|value)?",
    "fdr": r"fdr|adjp(val(ue)?)?|padj(usted)?|q(val(ue)?)?",
    "chromosome": r"chr(om(osome)?)?",
    "position": r"pos(ition)?|mapinfo",
}
_IN_A_LONGER_TITLE = {"effect": r"logfc|coef|beta|effect|estimate", "p": r"pval|^p[\W_]|[\W_]p$"}
_SOMETHING_ELSE = re.compile(r"het|adj|fdr|bonf|holm|mean|av[eg]|log10|(^|[\W_])(se|sd|ci)($|[\W_])", re.I)
_FLAGS = {"effect": "--effect-column", "p": "--p-column"}
# Our own export has these when the plain test leads.
_OUR_PLAIN_TEST = {"effect": "effect_plain", "p": "p_value_plain_confirmed", "fdr": "fdr_plain_confirmed"}


def titled(titles: list[str], role: str) -> list[int]:
    return [index for index, title in enumerate(titles) if re.fullmatch(_TITLES[role], squashed(title))]


def _loosely_titled(titles: list[str], role: str) -> list[int]:
    """As beta_model2 is."""
    pattern = re.compile(_IN_A_LONGER_TITLE[role], re.I)
    alike = (at for at, title in enumerate(titles) if pattern.search(title) or pattern.search(squashed(title)))
    return [at for at in alike if not _SOMETHING_ELSE.search(titles[at])]


def roles_of(titles: list[str], first_row: list[str], named: Named, path: Path) -> dict[str, int]:
    found = {role: titled(titles, role) for role in _TITLES}
    with_probes = [index for index, cell in enumerate(first_row[: len(titles)]) if is_probe(cell)]
    found["cpg"] = [index for index in found["cpg"] if index in with_probes] or with_probes or found["cpg"]
    if not found["cpg"] and titles[0]:
        raise UsageError(f"{path} has no column of CpG names, such as cg00000029. Add one, titled cpg.")
    found["cpg"] = found["cpg"] or [0]
    if set(_OUR_PLAIN_TEST.values()) <= set(titles):
        found |= {role: [titles.index(title)] for role, title in _OUR_PLAIN_TEST.items()} | {"se": []}
    chosen = {
        role: [titles.index(title) for name in named.get(role, ()) for title in columns_named(titles, name)]
        for role in _FLAGS
    }
    is_another_model = any(own and found[role] and own[0] not in found[role] for role, own in chosen.items())
    if is_another_model:  # than the one with the plain titles, whose other columns are then no help
        found |= {role: list(dict.fromkeys(found[role] + _loosely_titled(titles, role))) for role in _FLAGS}
        found |= {"se": [], "statistic": [], "fdr": []}
    for role, flag in _FLAGS.items():
        found[role] = chosen[role][:1] or found[role] or _loosely_titled(titles, role)
        if len(found[role]) > 1:
            candidates = listing((titles[at] for at in found[role]), 12)
            raise UsageError(
                f"{path} has several columns that could be the {role}: {candidates}. Name one with {flag}."
            )

    can_do_without_p = found["se"] and found["effect"]
    found["effect"] = found["effect"] or found["statistic"]
    for role in ("effect",) if can_do_without_p else _FLAGS:
        if not found[role]:
            raise UsageError(
                f"{path} has no column that is titled as the {role}. Name it with {_FLAGS[role]}. "
                f"There are: {listing(filter(None, titles), 30)}."
            )
    return {role: own[0] for role, own in found.items() if own and role != "statistic"}
