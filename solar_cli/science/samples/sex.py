"""Sex as the sheet states it, as the X and Y probes show it, and the two together."""

from collections.abc import Sequence

import numpy as np

from solar_cli.arrays import Floats

SEX_TITLES = ("sex", "gender", "female", "male")
_SPELLINGS = dict.fromkeys(("f", "female", "woman", "girl", "w"), "F") | dict.fromkeys(("m", "male", "man", "boy"), "M")
_FEWEST_PROBES = 10
_CLEAR_GAP = 5.0
_CLEAR_DIFFERENCE = 0.08


def infer_sex(betas: Floats) -> list[str] | None:
    """F, M, or empty for a sample between the two. ``betas`` holds X and Y probes in rows.

    The samples are split along the probes' first principal component. The female side has more betas in mid-range or
    missing: one X is silenced, and Y probes have nothing to bind. ``None`` without a clear split, as in one sex alone.
    """
    betas = betas[~np.isnan(betas).all(axis=1)]
    if len(betas) < _FEWEST_PROBES or betas.shape[1] < 4:
        return None
    undecided = ~(np.abs(betas - 0.5) > 0.25)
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
    difference = undecided[:, upper].mean() - undecided[:, ~upper].mean()
    if high - low < _CLEAR_GAP * spread or abs(difference) < _CLEAR_DIFFERENCE:
        return None
    is_unclear = np.abs(score - (low + high) / 2) < 0.1 * (high - low)
    return [
        "" if unclear else "F" if side == (difference > 0) else "M"
        for side, unclear in zip(upper, is_unclear, strict=True)
    ]


def stated_sex(title: str, cells: Sequence[str]) -> list[str]:
    """F and M where the spelling says which is which, as it does for 0 and 1 in a column called female."""
    spellings = dict(_SPELLINGS)
    if titled := _SPELLINGS.get(title.casefold()):
        other = "M" if titled == "F" else "F"
        spellings |= {"1": titled, "true": titled, "0": other, "false": other}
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
