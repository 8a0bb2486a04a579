"""evidence.h5: what the import saw beside the betas, kept for the quality checks. Its rs probes identify people."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.quality.controls import Controls
from solar_cli.study import hdf5


@dataclass(frozen=True)
class Evidence:
    """Every array has the samples along its last axis."""

    snp_names: list[str]
    snp_betas: Floats
    controls: Controls
    measures: dict[str, Floats] = field(default_factory=dict)


def write_evidence(path: Path, samples: Sequence[str], evidence: Evidence) -> None:
    with hdf5.created(path) as file:
        names = {"samples": samples, "snps": evidence.snp_names, "controls": evidence.controls.names}
        for key, own in names.items():
            hdf5.write_names(file, key, hdf5.encoded(own))
        file["snp_betas"] = evidence.snp_betas
        file["green"], file["red"] = evidence.controls.green, evidence.controls.red
        file.create_group("measures").update(evidence.measures)


def read_evidence(path: Path, samples: Sequence[str]) -> Evidence:
    """Of these samples. A study that has no such file has none."""
    if not path.exists():
        nothing = np.empty((0, len(samples)))
        return Evidence([], nothing, Controls([], nothing, nothing))
    with hdf5.opened(path, "Import the data again.") as file:
        names = {key: hdf5.decoded(hdf5.read_names(file, key)) for key in ("samples", "snps", "controls")}
        column_of = {sample: column for column, sample in enumerate(names["samples"])}
        columns = [column_of[sample] for sample in samples]
        snp_betas, green, red = (file[key][()][:, columns] for key in ("snp_betas", "green", "red"))
        measures = {name: values[()][columns] for name, values in file["measures"].items()}
    return Evidence(names["snps"], snp_betas, Controls(names["controls"], green, red), measures)
