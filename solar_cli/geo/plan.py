"""Choosing where a series' betas come from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats.geo_metadata import sample_links
from solar_cli.formats.idat.source import IDAT_NAME
from solar_cli.formats.matrix.soft_tables import samples_with_tables
from solar_cli.formats.matrix.source import Reading
from solar_cli.formats.sample_names import match_samples
from solar_cli.formats.settings import FetchSettings
from solar_cli.geo import addresses
from solar_cli.geo.archive import is_archive_name
from solar_cli.geo.client import NotFoundError
from solar_cli.geo.download import Downloads, RemoteFile
from solar_cli.geo.listing import list_folder
from solar_cli.geo.series import RemoteSeries
from solar_cli.geo.supplements import (
    Supplement,
    choose_supplements,
    look_into,
    may_hold_values,
    of_platform,
    why_idats_are_better,
)


@dataclass(frozen=True)
class Plan:
    what: str
    why: str
    files: list[RemoteFile]
    sample_names: list[str] | None = None
    """As the files spell them, when that is known and is not the GSM."""
    is_idat: bool = False


@dataclass
class Planner:
    remote: RemoteSeries
    downloads: Downloads
    scratch: Path
    settings: FetchSettings
    reading: Reading
    passed_over: list[str] = field(default_factory=list)

    def plan(self) -> Plan:
        tables = [self._series_table, self._sample_tables, self._sample_files]
        usual = [*tables, self._processed_supplement, self._idats, self._any_supplement, self._unlisted_archive]
        choices: dict[str, Sequence[Callable[[], Plan | None]]] = {
            "auto": usual,
            "idat-first": [self._idats, *usual],
            "table": tables,
            "supplement": [self._any_supplement],
            "idat": [self._idats, self._unlisted_archive],
        }
        if self.settings.file:
            return self._picked()
        for step in choices[self.settings.source]:
            if plan := step():
                return plan
        what = {"table": "table", "supplement": "readable supplement", "idat": "IDATs"}.get(self.settings.source)
        remedy = "Leave out --source, or" if what else "Pick one with --file, or"
        raise SolarError(
            f"{self.remote.accession} has no {what or 'betas, signals or IDATs'}. "
            + "".join(f"{reason} " for reason in self.passed_over)
            + f"Its files: {listing(self._supplements, 20) or 'none'}. {remedy} use `solar import`."
            + (f" {self.remote.about_sub_series()}" if self.remote.sub_series else "")
        )

    def _inside(self, links: Sequence[str]) -> list[str]:
        paths = {link: addresses.tree_path(link, self.downloads.client.base_url) for link in links}
        if outside := [link for link, path in paths.items() if path is None]:
            self.reading.warn(f"Links that leave GEO's tree are not followed: {listing(outside, 2)}")
        return [path for path in paths.values() if path]

    def _sized(self, path: str) -> RemoteFile:
        local = self.downloads.target(RemoteFile(path))
        return RemoteFile(
            path, local.stat().st_size if local.exists() else self.downloads.client.first_bytes(path, 1024)[1]
        )

    def _alike(self, paths: Sequence[str]) -> list[RemoteFile]:
        """Files of one kind differ little in size, so one request estimates them all."""
        size = self._sized(paths[0]).size
        return [RemoteFile(path, size) for path in paths]

    def _look_into(self, file: RemoteFile) -> Supplement | SolarError:
        return look_into(file, self.downloads.client, self.scratch, self.reading)

    @cached_property
    def _supplements(self) -> dict[str, RemoteFile]:
        folder = f"{addresses.folder(self.remote.accession)}/suppl"
        links = [link for link in self.remote.series.fields.get("supplementary_file", []) if "/" in link]
        files = {path.rpartition("/")[2]: RemoteFile(path) for path in self._inside(links)}
        listed = list_folder(self.downloads.client, folder)
        return files | {name: RemoteFile(f"{folder}/{name}", size) for name, size in listed.items()}

    @cached_property
    def _sample_paths(self) -> list[str]:
        return self._inside([link for sample in self.remote.series.samples for link in sample_links(sample)])

    def _covered(self, names: Sequence[str]) -> int:
        try:
            return len(match_samples(names, self.remote.series.sheet(), None, "").rows)
        except SolarError:
            return 0

    @cached_property
    def _best_supplements(self) -> list[Supplement]:
        own = of_platform(self._supplements, self.remote.platform)
        results = [self._look_into(self._supplements[name]) for name in own if may_hold_values(name)]
        self.passed_over += [str(result) for result in results if isinstance(result, SolarError)]
        readable = [result for result in results if isinstance(result, Supplement)]
        chosen = choose_supplements(readable, self._covered)
        if others := [one.file.name for one in readable if one not in chosen]:
            self.passed_over.append(f"{listing(others, 20)}; --file would choose among them.")
        return chosen

    def _series_table(self) -> Plan | None:
        if self.remote.matrix is None or not self.remote.series.has_table:
            return None
        return Plan("the series matrix's table", "it holds the submitters' processed values", [self.remote.matrix])

    def _sample_tables(self) -> Plan | None:
        if not samples_with_tables(self.remote.series):
            return None
        try:
            soft = self._sized(addresses.family_soft(self.remote.accession))
        except NotFoundError:
            self.passed_over.append("The samples claim tables of their own, but the family SOFT file is not there.")
            return None
        return Plan("the samples' own tables", "they hold the submitters' processed values", [soft])

    def _sample_files(self) -> Plan | None:
        paths = [path for path in self._sample_paths if may_hold_values(addresses.local_name(path))]
        if len(paths) != len(self.remote.series.samples):
            return None
        first = self._look_into(RemoteFile(paths[0]))
        if not isinstance(first, Supplement) or first.plane != "betas" or (first.is_from_signals and self._idats()):
            return None
        return Plan("a table file for each sample", "the series has no table of its own", self._alike(paths))

    def _supplement_plan(self, chosen: list[Supplement], why: str) -> Plan:
        valued = [one for one in chosen if one.plane != "detection"]
        is_known = all(one.source and one.source.phenotypes is None for one in valued)
        names = list(dict.fromkeys(name for one in valued for name in one.samples)) if is_known else None
        holds = "; ".join(dict.fromkeys(one.source.description for one in chosen if one.source))
        return Plan(f"a supplement ({holds})" if holds else "a supplement", why, [one.file for one in chosen], names)

    def _processed_supplement(self) -> Plan | None:
        chosen = self._best_supplements
        if not chosen or chosen[0].is_from_signals:
            return None
        reason = why_idats_are_better(chosen[0])
        if chosen[0].source and not self.settings.samples and not self._covered(chosen[0].samples):
            reason = "cannot be tied to the samples' descriptions"
        if reason and self._idats():
            self.passed_over.append(f"{chosen[0].file.name} {reason}.")
            return None
        return self._any_supplement()

    def _any_supplement(self) -> Plan | None:
        if not (chosen := self._best_supplements):
            return None
        if chosen[0].is_derived:
            self.reading.warn(
                f"By its name, {chosen[0].file.name} holds adjusted or selected values, on which clocks would be "
                "wrong. Read the series' description before you rely on it."
            )
        if chosen[0].is_from_signals:
            formula = f"M / (M + U + {self.settings.beta_offset:g})"
            return self._supplement_plan(
                chosen, f"no usable file has processed betas, so they are computed as {formula}"
            )
        reason = "you asked for a supplement" if self.settings.source == "supplement" else "the series has no table"
        return self._supplement_plan(chosen, f"{reason}, and this is its most processed file of betas")

    def _picked(self) -> Plan:
        chosen = []
        for name in self.settings.file:
            if name not in self._supplements:
                raise UsageError(
                    f"{self.remote.accession} has no file '{name}'.{suggestion(name, self._supplements)} "
                    f"It has: {listing(self._supplements, 20) or 'none'}."
                )
            if is_archive_name(name):
                return Plan(
                    "IDATs", "you picked the archive", [self._sized(self._supplements[name].path)], is_idat=True
                )
            result = self._look_into(self._supplements[name])
            if isinstance(result, SolarError):
                raise result
            chosen.append(result)
        return self._supplement_plan(chosen, "you picked it")

    @cached_property
    def _archive(self) -> tuple[RemoteFile | None, bool | None]:
        """The series' RAW.tar, and whether its file list names IDATs (``None`` without a list)."""
        archive = next((file for name, file in self._supplements.items() if name.endswith(".tar")), None)
        if archive is None:
            return None, False
        try:
            names = self.downloads.client.first_bytes(f"{archive.path.rpartition('/')[0]}/filelist.txt", 8 << 20)[0]
        except NotFoundError:
            return archive, None
        return archive, bool(re.search(rb"\.idat", names, re.I))

    def _idats(self) -> Plan | None:
        why = (
            "you asked for them"
            if self.settings.source.startswith("idat")
            else "the series has no usable processed betas"
        )
        if paths := [path for path in self._sample_paths if IDAT_NAME.fullmatch(path)]:
            try:
                return Plan("IDATs", why, self._alike(paths), is_idat=True)
            except NotFoundError:
                if self._archive[0] is None:
                    raise
        archive, has_idats = self._archive
        if archive and (has_idats or paths):
            return Plan("IDATs, in one archive", why, [self._sized(archive.path)], is_idat=True)
        return None

    def _unlisted_archive(self) -> Plan | None:
        archive, has_idats = self._archive
        if archive is None or has_idats is not None:
            return None
        return Plan(
            "the raw archive", "nothing else is there, and it may hold IDATs", [self._sized(archive.path)], is_idat=True
        )
