"""Taking IDATs out of a series' RAW.tar."""

import shutil
import tarfile
from collections.abc import Collection
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.idat.source import IDAT_NAME
from solar_cli.formats.sample_names import GSM
from solar_cli.geo.addresses import local_name


def extract_idats(archive: Path, folder: Path, samples: Collection[str]) -> list[Path]:
    """Only regular files, and only under their last name, so that no member can lead out of ``folder``."""
    paths = []
    with tarfile.open(archive) as tar:
        for member in tar:
            name = local_name(member.name)
            accession = GSM.match(name)
            if (
                not member.isreg()
                or not IDAT_NAME.fullmatch(name)
                or (accession and accession[0].upper() not in samples)
            ):
                continue
            limits.check_unpacked(f"{name} in {archive.name}", member.size, member.size, limits.MAX_WHOLE_FILE_BYTES)
            source = tar.extractfile(member)
            assert source
            with source, (folder / name).open("wb") as target:
                shutil.copyfileobj(source, target)
            paths.append(folder / name)
    if not paths:
        raise SolarError(f"{archive.name} holds no IDATs of this platform's samples. Try another --source, or --file.")
    return list(dict.fromkeys(paths))
