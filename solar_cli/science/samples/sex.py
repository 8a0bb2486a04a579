"""Sex as the sheet states it, as the X and Y probes show it, and the two together."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints

SEX_TITLES = ("sex", "gender", "female", "male")
_SPELLINGS = dict.fromkeys(("f", "female", "woman", "girl", "w"), "F") | dict.fromkeys(("m", "male", "man", "boy"), "M")
SEX_PREFIX = re.compile(r"^(sex|gender)\s*[:=]\s*", re.I)  # as in GEO's characteristics
_A_SECOND_SEX = 0.2  # of the samples. Fewer are "not stated" or the like
_NO_SEX = ("", "u", "x", "o", "other")
_FEMALE_UNDER, _MALE_OVER = 0.2, 0.6
_TOO_DIM = 0.25  # of the usual signal. Background alone then looks like a Y
_FEWEST_PROBES, _FEWEST_SAMPLES = 10, 4
_BROAD_DIFFERENCE, _BROAD_SHARE = 0.15, 0.05  # sex moves far fewer autosomal CpGs that much
_CLEAR_GAP = 5.0
_CLEAR_DIFFERENCE = 0.08


def sex_from_signals(on_y: Floats, autosomal: Floats) -> list[str]:
    """F, M, or empty for unclear, from each sample's median signals."""
    y_shares = on_y / np.where(autosomal > _TOO_DIM * np.median(autosomal), autosomal, np.nan)
    return ["F" if share < _FEMALE_UNDER else "M" if share > _MALE_OVER else "" for share in y_shares]


def infer_sex(sex_linked: Floats, autosomal: Floats) -> list[str] | None:
    """F, M, or empty for unclear; ``None`` if that is everybody. Both hold betas, with probes in rows.

    Tissues can differ on X as much as the sexes do. So the samples are first divided wherever their autosomes differ
    broadly, which sex does not cause, and each part is judged alone.
    """
    sexes = np.full(sex_linked.shape[1], "", object)
    for rows in _tissues(autosomal, np.arange(len(sexes))):
        sexes[rows] = _sexes_in_one_tissue(sex_linked[:, rows], autosomal[:, rows])
    return list(sexes) if any(sexes) else None


def _tissues(autosomal: Floats, rows: Ints) -> Iterator[Ints]:
    split = _split(autosomal[:, rows])
    if split and split.gap >= _CLEAR_GAP and _differ_broadly(autosomal[:, rows], split.is_upper):
        yield from _tissues(autosomal, rows[split.is_upper])
        yield from _tissues(autosomal, rows[~split.is_upper])
    else:
        yield rows


def _sexes_in_one_tissue(sex_linked: Floats, autosomal: Floats) -> list[str]:
    """The female side has more betas in mid-range or missing: one X is silenced, and Y probes have nothing to bind."""
    unclear, split = [""] * sex_linked.shape[1], _split(sex_linked)
    if split is None or split.gap < _CLEAR_GAP or _differ_broadly(autosomal, split.is_upper):
        return unclear
    undecided = ~(np.abs(sex_linked[~np.isnan(sex_linked).all(axis=1)] - 0.5) > 0.25)
    difference = undecided[:, split.is_upper].mean() - undecided[:, ~split.is_upper].mean()
    if abs(difference) < _CLEAR_DIFFERENCE:
        return unclear
    return list(np.where(split.is_between, "", np.where(split.is_upper == (difference > 0), "F", "M")).tolist())


@dataclass(frozen=True)
class _Split:
    is_upper: Bools
    is_between: Bools
    gap: float
    """Between the two sides' means, in SDs within a side."""


def _split(betas: Floats) -> _Split | None:
    """The best cut of the samples along their first principal component."""
    betas = betas[~np.isnan(betas).all(axis=1)]
    if len(betas) < _FEWEST_PROBES or betas.shape[1] < _FEWEST_SAMPLES:
        return None
    centred = np.nan_to_num(betas, nan=0.5)
    centred -= centred.mean(axis=1, keepdims=True)
    most_variable = centred[np.einsum("ij,ij->i", centred, centred).argsort()[-50:]]
    score = np.linalg.svd(most_variable, full_matrices=False)[2][0]
    for _ in range(5):  # power iterations
        score = centred.T @ (centred @ score)
        score /= np.linalg.norm(score) or 1

    ordered = np.sort(score)
    sizes = np.arange(1, len(score))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (sizes * sizes[::-1])
    upper = score > ordered[between.argmax()]
    if not upper.any():
        return None
    low, high = score[~upper].mean(), score[upper].mean()
    spread = np.sqrt(np.mean((score - np.where(upper, high, low)) ** 2))
    return _Split(upper, np.abs(score - (low + high) / 2) < 0.1 * (high - low), float((high - low) / (spread + 1e-12)))


def _differ_broadly(autosomal: Floats, is_upper: Bools) -> bool:
    """Beyond what chance gives to so few samples."""
    betas = np.nan_to_num(autosomal[np.isnan(autosomal).mean(axis=1) < 0.5], nan=0.5)
    if len(betas) == 0:
        return False
    sides = betas[:, is_upper], betas[:, ~is_upper]
    differences = np.abs(sides[0].mean(axis=1) - sides[1].mean(axis=1))
    within = sum(side.var(axis=1) * side.shape[1] for side in sides) / (len(is_upper) - 2)
    errors = np.sqrt(within * sum(1 / side.shape[1] for side in sides))
    return bool(np.mean((differences > _BROAD_DIFFERENCE) & (differences > 4 * errors)) > _BROAD_SHARE)


def stated_sex(title: str, cells: Sequence[str]) -> list[str]:
    """F and M where the spelling says which is which, as it does for 0 and 1 in a column called female."""
    spellings = dict(_SPELLINGS)
    if titled := _SPELLINGS.get(title.casefold()):
        other = "M" if titled == "F" else "F"
        spellings |= {"1": titled, "true": titled, "0": other, "false": other}
    cells = [SEX_PREFIX.sub("", cell) for cell in cells]
    sexes = Counter(spellings.get(cell.casefold(), cell.casefold()) for cell in cells)
    others = (code for code in sexes if code not in ("M", *_NO_SEX))
    if "F" not in sexes and any(len(code) == 1 or sexes[code] > _A_SECOND_SEX * len(cells) for code in others):
        spellings["m"] = "m"  # beside H it is mujer, so it stays a code of unknown meaning, as 1 and 2 are
    return [spellings.get(cell.casefold(), cell) for cell in cells]


def _meanings(stated: Sequence[str], inferred: Sequence[str]) -> dict[str, str]:
    """The sex of each stated code. Two codes such as 1 and 2 mean what most of their samples are."""
    codes = sorted(set(stated) - {""})
    if len(codes) != 2 or {"F", "M"} & set(codes):
        return {"F": "F", "M": "M"}

    def agreement(meanings: dict[str, str]) -> int:
        return sum(meanings.get(code) == sex for code, sex in zip(stated, inferred, strict=True))

    return max((dict(zip(codes, order, strict=True)) for order in ("FM", "MF")), key=agreement)


def completed_sex(stated: Sequence[str], inferred: Sequence[str]) -> list[str]:
    """The gaps filled from the probes, in the sheet's own codes. Codes of unknown meaning leave them open."""
    meanings = _meanings(stated, inferred)
    if not set(stated) <= {*meanings, ""}:
        return list(stated)
    code_of = {sex: code for code, sex in meanings.items()}
    return [code or code_of.get(sex, "") for code, sex in zip(stated, inferred, strict=True)]


def sex_disagreements(stated: Sequence[str], inferred: Sequence[str]) -> list[bool]:
    meanings = _meanings(stated, inferred)
    return [bool(sex) and meanings.get(code, sex) != sex for code, sex in zip(stated, inferred, strict=True)]


def is_female(stated: Sequence[str], inferred: Sequence[str] | None) -> Floats:
    """1, 0 or NaN. The probes fill gaps, and tell what codes such as 1 and 2 mean."""
    meanings = _meanings(stated, inferred) if inferred else {"F": "F", "M": "M"}
    pairs = zip(stated, inferred or [""] * len(stated), strict=True)
    sexes = (meanings.get(code, "") if code else seen for code, seen in pairs)
    return np.array([{"F": 1.0, "M": 0.0}.get(sex, np.nan) for sex in sexes])
