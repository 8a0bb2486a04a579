"""A made-up array: its manifest as Illumina lays one out, and IDAT files."""

import gzip
import struct
from dataclasses import dataclass

import numpy as np
import pandas as pd

CONTROLS = {"NEGATIVE": 400, "NORM_A": 30, "NORM_T": 60, "NORM_C": 60, "NORM_G": 30, "STAINING": 4}
CONTROLS["BISULFITE CONVERSION II"] = 4
CONVERSION_SIGNALS = {"Grn": 600, "Red": 6000}


@dataclass
class Array:
    probes: pd.DataFrame
    controls: pd.DataFrame
    addresses: np.ndarray

    def manifest(self):
        head = "Illumina, Inc.,,,\n[Heading],,,\nDescriptor File Name,Simulated.bpm,,\nAssay Format,Infinium 2,,\n"
        head += f"Date Manufactured,1/1/2020,,\nLoci Count ,{len(self.probes)},,\n[Assay],,,\n"
        tail = "".join(f"{at},{kind},Purple,{name},,\n" for at, kind, name in self.controls.itertuples(index=False))
        return head + self.probes.to_csv(index=False) + "[Controls],,,\n" + tail

    def intensities(self, betas, seed, red_gain=1.5, failed=(), is_converted=True):
        """Green and red for every address: signal on a noisy background, with a dye bias."""
        random = np.random.default_rng(seed)
        signal = {colour: np.zeros(len(self.addresses)) for colour in ("Grn", "Red")}
        total = random.gamma(12, 600, len(betas)) + 2000
        total[list(failed)] = 0
        first, second = (
            np.searchsorted(self.addresses, self.probes[name].fillna(0)) for name in ("AddressA_ID", "AddressB_ID")
        )
        is_two = (self.probes["Infinium_Design_Type"] == "II").to_numpy()
        signal["Grn"][first[is_two]], signal["Red"][first[is_two]] = (
            (total * betas)[is_two],
            (total * (1 - betas))[is_two],
        )
        for colour, kinds in (("Grn", ["NORM_C", "NORM_G"]), ("Red", ["NORM_A", "NORM_T"])):
            own = (self.probes["Color_Channel"] == colour).to_numpy()
            signal[colour][second[own]], signal[colour][first[own]] = (total * betas)[own], (total * (1 - betas))[own]
            norm = np.searchsorted(self.addresses, self.controls["address"][self.controls["kind"].isin(kinds)])
            signal[colour][norm] = random.normal(6000, 100, len(norm))
        conversion = np.searchsorted(self.addresses, self.controls["address"][-4:])
        for colour, level in CONVERSION_SIGNALS.items():
            signal[colour][conversion] = level if is_converted else sum(CONVERSION_SIGNALS.values()) - level
        gains = {"Grn": 1, "Red": red_gain}
        return {
            c: (gains[c] * (signal[c] + random.normal(400, 50, len(self.addresses)))).clip(0, 65535).astype("<u2")
            for c in signal
        }

    def idat(self, means, beads, sds=None):
        count = len(self.addresses)
        fields = {
            1000: struct.pack("<i", count),
            102: self.addresses.astype("<i4").tobytes(),
            103: bytes(2 * count) if sds is None else sds.tobytes(),
            104: means.tobytes(),
            107: beads.astype("u1").tobytes(),
        }
        offset, table = 16 + 10 * len(fields), b""
        for code, content in fields.items():
            table += struct.pack("<Hq", code, offset)
            offset += len(content)
        return b"IDAT" + struct.pack("<qi", 3, len(fields)) + table + b"".join(fields.values())

    def idat_files(self, name, betas, seed, packed=False, few_beads=(), **options):
        files = {
            f"{name}_{colour}.idat": self.idat(means, np.where(np.isin(self.addresses, few_beads), 2, 12))
            for colour, means in self.intensities(betas, seed, **options).items()
        }
        return {f"{key}.gz": gzip.compress(data, 1) for key, data in files.items()} if packed else files


def make_array(names, seed=0, n_addresses=None, annotation=None):
    random = np.random.default_rng(seed)
    is_one = random.random(len(names)) < 0.16
    needed = len(names) + is_one.sum() + sum(CONTROLS.values())
    addresses = random.choice(np.arange(1_600_000, 99_000_000, 37), n_addresses or needed + 50, replace=False)
    first, second, controls, _ = np.split(addresses, np.cumsum([len(names), is_one.sum(), sum(CONTROLS.values())]))
    probes = pd.DataFrame({"IlmnID": names, "Name": [name.partition("_")[0] for name in names], "AddressA_ID": first})
    probes["AlleleA_ProbeSeq"] = "ACRT"
    probes["AddressB_ID"] = pd.Series(second, np.flatnonzero(is_one), dtype="Int64")
    probes["AlleleB_ProbeSeq"] = np.where(is_one, "ACGT", "")
    probes["Infinium_Design_Type"] = np.where(is_one, "I", "II")
    probes["Color_Channel"] = np.where(is_one, random.choice(["Grn", "Red"], len(names)), "")
    if annotation is None:
        probes = probes.assign(CHR="1", MAPINFO=np.arange(len(names)) + 1, UCSC_RefGene_Name="")
    else:
        probes = probes.join(annotation.reset_index(drop=True))
    kinds = np.repeat(list(CONTROLS), list(CONTROLS.values()))
    names = [f"{kind} {number}" for number, kind in enumerate(kinds[:-4])] + [f"BS Conversion II-{n}" for n in "1234"]
    return Array(probes, pd.DataFrame({"address": controls, "kind": kinds, "name": names}), np.sort(addresses))
