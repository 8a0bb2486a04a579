"""Gene sets in GMT: a name, a description and genes on each line, separated by tabs."""

from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.fields import is_missing
from solar_cli.formats import limits
from solar_cli.formats.splitting import split_line
from solar_cli.formats.text import TextFile


def read_gmt(path: Path) -> dict[str, tuple[str, list[str]]]:
    """Each set's title and genes, by name."""
    sets: dict[str, tuple[str, list[str]]] = {}
    for number, line in enumerate(TextFile(path, most=limits.MAX_WHOLE_FILE_BYTES).lines(), 1):
        if not line.strip() or line.startswith("#"):
            continue
        name, *rest = split_line(line, "\t")
        if not rest and sets:
            raise SolarError(
                f"{path}, line {number}: no tabs. A GMT line is a name, a description and genes, with tabs between."
            )
        # Enrichr's libraries give weights as GENE,1.0.
        genes = [cell.partition(",")[0] for cell in rest[1:] if cell]
        if not genes:
            continue
        if name in sets and sets[name][1] != genes:
            raise SolarError(f"{path}, line {number}: a second set named '{name}'. Give each set its own name.")
        described = not is_missing(rest[0]) and not rest[0].startswith(("http://", "https://"))
        sets[name] = (rest[0] if described else name, genes)
    if not sets:
        raise SolarError(f"{path} holds no gene set. A GMT line is a name, a description and genes, with tabs between.")
    return sets
