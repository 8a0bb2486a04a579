"""--out: a file of the user's choice, which must not be one that they or a study still need."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from solar_cli.errors import UsageError
from solar_cli.study import layout
from solar_cli.study.atomic import replacing
from solar_cli.study.folder import Study
from solar_cli.study.provenance import record_file
from solar_cli.study.transaction import is_protected


def _is_among(path: Path, others: Iterable[Path | None]) -> bool:
    """By the file and not by its name, which links and letter case can disguise."""
    return any(other and other.exists() and path.samefile(other) for other in others)


def check_out(out: Path | None, inputs: Iterable[Path | None], studies: Iterable[Study] = ()) -> None:
    if out is None:
        return
    if out.is_dir():
        raise UsageError(f"--out names a file, and {out} is a folder. Add a file name, as in {out / 'result.csv'}.")
    around = [Study(folder) for folder in out.resolve().parents if (folder / layout.STORE).exists()]
    for study in around:
        name = out.resolve().relative_to(study.root.resolve())
        if name.as_posix() in layout.READ_BY_STAGES or layout.PROVENANCE in name.parts or name.parts[0][0] == ".":
            raise UsageError(f"--out would overwrite {out}, a file of the study. Choose another name.")
    if not out.exists():
        return
    if _is_among(out, inputs):
        raise UsageError(f"--out would overwrite {out}, one of the inputs. Choose another name.")
    for study in (*studies, *around):
        for record in study.all_records():
            if _is_among(out, map(study.path, [*record.outputs, record_file(record.key)])):
                raise UsageError(f"--out would overwrite {out}, a file of the study. Choose another name.")
            if _is_among(out, map(Path, record.sources)):
                raise UsageError(f"--out would overwrite {out}, one of the study's inputs. Choose another name.")
    if out.is_file() and is_protected(out):
        raise UsageError(f"--out would overwrite {out}, which is write-protected. Choose another name.")


def copy_out(source: Path, out: Path | None) -> None:
    if out:
        with replacing(out) as temporary:
            shutil.copyfile(source, temporary)
