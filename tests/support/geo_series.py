"""A simulated series with GUSTO's shape, in each of GEO's layouts."""

import gzip
import io
import tarfile

import numpy as np
import pandas as pd

from tests.support.arrays import make_array

FOLDER = "series/GSE254nnn/GSE254135"
LINK = "ftp://ftp.ncbi.nlm.nih.gov/geo/"
MATRIX = f"{FOLDER}/matrix/GSE254135_series_matrix.txt.gz"
SOFT = f"{FOLDER}/soft/GSE254135_family.soft.gz"
MANIFEST = "platforms/GPL21nnn/GPL21145/suppl/GPL21145_MethylationEPIC_15073387_v-1-0.csv.gz"


def packed(text):
    return gzip.compress(text.encode(), 1, mtime=0)


def interleaved(blocks):
    """Columns sample by sample. ``blocks`` maps a title pattern to a table."""
    names = next(iter(blocks.values())).columns
    return pd.DataFrame({pattern.format(name): table[name] for name in names for pattern, table in blocks.items()})


class SimulatedSeries:
    def __init__(self, cohort, platform="GPL21145"):
        n = cohort.betas.shape[1]
        self.platform = platform
        self.gsms = [f"GSM{8033756 + number}" for number in range(n)]
        self.sentrix = [f"2014968600{number // 8:02d}_R0{number % 8 + 1}C01" for number in range(n)]
        self.months = np.resize([3, 9, 48, 72], n)
        # Signals that add up to 9,900 give exactly these betas.
        self.methylated = (cohort.betas.clip(0.01, 0.98) * 10_000).round().astype(int).set_axis(self.gsms, axis=1)
        self.betas = self.methylated / 10_000
        self.array = make_array(list(self.betas.index), annotation=cohort.annotation)
        self.characteristics = [
            [f"age: {months} months" for months in self.months],
            [f"Sex: {sex}" for sex in cohort.samples["sex"]],
        ]
        self.links = [["NONE"] * n]
        self.unbound = [()] * n
        """For each sample, the rows whose probes have nothing to bind."""
        self.row_count = 0
        self.files = {MANIFEST: packed(self.array.manifest())}

    def sample_fields(self):
        n = len(self.gsms)
        return [
            ("title", [f"Simulated buccal sample {number}" for number in range(n)]),
            ("geo_accession", self.gsms),
            *(("characteristics_ch1", row) for row in self.characteristics),
            ("description", self.sentrix),
            ("platform_id", [self.platform] * n),
            *(("supplementary_file", row) for row in self.links),
            ("data_row_count", [self.row_count] * n),
        ]

    def matrix(self, table=False):
        lines = [
            '!Series_title\t"A simulated series"',
            '!Series_geo_accession\t"GSE254135"',
            '!Series_type\t"Methylation profiling by array"',
        ]
        lines += [
            f'!Series_supplementary_file\t"{LINK}{path}"'
            for path in self.files
            if path.startswith(f"{FOLDER}/suppl/GSE")
        ]
        lines += [
            "",
            *("\t".join([f"!Sample_{key}", *(f'"{cell}"' for cell in row)]) for key, row in self.sample_fields()),
        ]
        body = self.betas.iloc[: None if table else 0].rename_axis("ID_REF").to_csv(sep="\t", quoting=2)
        return "\n".join([*lines, "!series_matrix_table_begin", body + "!series_matrix_table_end", ""])

    def soft(self, tables=False):
        lines = [
            "^DATABASE = GeoMiame",
            "^SERIES = GSE254135",
            "!Series_title = A simulated series",
            f"^PLATFORM = {self.platform}",
        ]
        platform = self.array.probes.rename(columns={"IlmnID": "ID"}).to_csv(sep="\t", index=False)
        lines += ["#ID = Probe", "!platform_table_begin", platform + "!platform_table_end"]
        for column, gsm in enumerate(self.gsms):
            lines += [f"^SAMPLE = {gsm}", *(f"!Sample_{key} = {row[column]}" for key, row in self.sample_fields())]
            if tables:
                table = pd.DataFrame({"VALUE": self.betas[gsm], "Detection Pval": 0.0}).sample(
                    frac=1, random_state=column % 3
                )
                lines += [
                    "#VALUE = beta",
                    "!sample_table_begin",
                    table.rename_axis("ID_REF").to_csv(sep="\t") + "!sample_table_end",
                ]
        return "\n".join([*lines, ""])

    def by_sentrix(self, table):
        """In another order than the samples'."""
        return table.set_axis(self.sentrix, axis=1).sample(frac=1, axis=1, random_state=1)

    def add_supplement(self, name, table, sep=","):
        self.files[f"{FOLDER}/suppl/GSE254135_{name}"] = packed(table.rename_axis("ID_REF").to_csv(sep=sep))
        return self

    def add_processed(self):
        betas = self.by_sentrix(self.betas)
        return self.add_supplement("processed.csv.gz", interleaved({"{}": betas, "{}_Detection PVal": betas * 0}))

    def add_signals(self):
        methylated = self.by_sentrix(self.methylated)
        return self.add_supplement(
            "signals.txt.gz",
            interleaved({"{} Unmethylated signal": 9900 - methylated, "{} Methylated signal": methylated}),
            "\t",
        )

    def add_idats(self, archive=False, extra_members=()):
        files = {}
        for seed, (gsm, sentrix) in enumerate(zip(self.gsms, self.sentrix, strict=True)):
            for name, data in self.array.idat_files(
                f"{gsm}_{sentrix}", self.betas[gsm].to_numpy(), seed, packed=True, failed=self.unbound[seed]
            ).items():
                files[f"samples/{gsm[:-3]}nnn/{gsm}/suppl/{name}"] = data
        if archive:
            buffer = io.BytesIO()
            with tarfile.open(fileobj=buffer, mode="w") as tar:
                for number, (path, data) in enumerate(files.items()):
                    member = tarfile.TarInfo(
                        (extra_members[number] if number < len(extra_members) else "") + path.rpartition("/")[2]
                    )
                    member.size = len(data)
                    tar.addfile(member, io.BytesIO(data))
            self.files[f"{FOLDER}/suppl/GSE254135_RAW.tar"] = buffer.getvalue()
            self.files[f"{FOLDER}/suppl/filelist.txt"] = "\n".join(files).encode()
        else:
            self.links = [
                [LINK + path.replace("_", "%5F") for path in files if colour in path] for colour in ("Grn", "Red")
            ]
            self.files |= files
        return self

    def serve(self, server, table=False):
        server.files = self.files | {MATRIX: packed(self.matrix(table))}
        return self
