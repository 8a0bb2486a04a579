"""Taking files out of a series' RAW.tar."""

import shutil
import tarfile
from collections.abc import Callable, Collection
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.idat.source import IDAT_NAME
from solar_cli.formats.sample_names import GSM
from solar_cli.geo.addresses import local_name


def is_archive_name(name: str) -> bool:
    return name.casefold().endswith((".tar", ".tar.gz", ".tgz"))


def extract(archive: Path, folder: Path, is_wanted: Callable[[str], bool] = bool) -> list[Path]:
    """Only regular files, and only under harmless names, so that no member can lead out of ``folder``."""
    members: dict[Path, str] = {}
    unpacked = 0
    try:
        with tarfile.open(archive) as tar:
            for member in tar:
                *parents, last = member.name.split("/")
                if not member.isreg() or last.startswith("._") or not is_wanted(local_name(last)):
                    continue
                if IDAT_NAME.fullmatch(last):
                    limits.check_unpacked(
                        f"{last} in {archive.name}", member.size, member.size, limits.MAX_WHOLE_FILE_BYTES
                    )
                unpacked += member.size
                limits.check_unpacked(archive, unpacked, archive.stat().st_size)
                # Its folders may be all that tells one sample's betas.txt from another's.
                path = folder.joinpath(*map(local_name, [*parents, last]))
                if members.setdefault(path, member.name) != member.name:
                    raise SolarError(f"{archive} has both {members[path]} and {member.name}. Unpack it yourself.")
                path.parent.mkdir(parents=True, exist_ok=True)
                source = tar.extractfile(member)
                assert source
                with source, path.open("wb") as target:
                    shutil.copyfileobj(source, target)
            tar.fileobj.seek(tar.offset)
            if tar.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):  # a whole archive ends with zeros
                raise EOFError
    except (tarfile.TarError, EOFError):
        raise SolarError(f"{archive} is cut short or damaged. Download or copy it again.") from None
    return list(members)


def extract_idats(archive: Path, folder: Path, samples: Collection[str]) -> list[Path]:
    def is_wanted(name: str) -> bool:
        accession = GSM.match(name)
        return bool(IDAT_NAME.fullmatch(name)) and (not accession or accession[0].upper() in samples)

    return extract(archive, folder, is_wanted)
