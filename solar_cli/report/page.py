"""The page as HTML, with a methods paragraph for each analysis."""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from solar_cli import __version__
from solar_cli.report.parts import Page, Section
from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.speech import with_ready_commands
from solar_cli.study.states import State

_REFERENCES = {
    "Benjamini and Hochberg 1995": "Journal of the Royal Statistical Society B 57:289",
    "Das et al. 2026": "Supervised low-rank structure discovery for developmental epigenetic aging "
    "in ultra-high-dimensional DNA methylation data",
    "de Jong and Kiers 1992": "Chemometrics and Intelligent Laboratory Systems 14:155",
    "Fang et al. 2023": "Bioinformatics 39:btac757",
    "Hannum et al. 2013": "Molecular Cell 49:359",
    "Heiss and Just 2018": "Clinical Epigenetics 10:73",
    "Horvath 2013": "Genome Biology 14:R115",
    "Horvath et al. 2018": "Aging 10:1758",
    "Houseman et al. 2012": "BMC Bioinformatics 13:86",
    "Kuznetsova et al. 2017": "Journal of Statistical Software 82:13",
    "Levine et al. 2018": "Aging 10:573",
    "Liu and Xie 2020": "Journal of the American Statistical Association 115:393",
    "Maksimovic et al. 2021": "Genome Biology 22:173",
    "McEwen et al. 2019": "PNAS, doi:10.1073/pnas.1820843116",
    "Peters et al. 2024": "BMC Genomics 25:251",
    "Phipson et al. 2016": "Bioinformatics 32:286",
    "Pustejovsky and Tipton 2018": "Journal of Business and Economic Statistics 36:672",
    "Reinius et al. 2012": "PLoS ONE 7:e41361",
    "Salas et al. 2018": "Genome Biology 19:64",
    "Salas et al. 2022": "doi:10.1038/s41467-021-27864-7",
    "Smyth 2004": "Statistical Applications in Genetics and Molecular Biology 3:3",
    "Stephens 2017": "Biostatistics 18:275",
    "Triche et al. 2013": "Nucleic Acids Research 41:e90",
    "Wang et al. 2017": "Annals of Statistics 45:1863",
    "Zhou et al. 2017": "Nucleic Acids Research 45:e22",
}
_REFERENCES |= {clock.citation: f"doi:{clock.doi}" for clock in CLOCKS.values() if clock.citation not in _REFERENCES}
_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "statsmodels": "statsmodels", "gseapy": "GSEApy"}


@dataclass(frozen=True)
class Paragraph:
    title: str
    text: str
    is_stale: bool


def references(paragraphs: Sequence[str]) -> list[str]:
    return [
        f"{key}. {source}."
        for key, source in sorted(_REFERENCES.items(), key=lambda pair: pair[0].casefold())
        if any(key in text for text in paragraphs)
    ]


def _software(states: Sequence[State]) -> Iterator[str]:
    used = [one.record.libraries | {"solar": one.record.solar_version} for one in states if one.record]

    def versions(key: str) -> str:
        return "/".join(dict.fromkeys(one[key] for one in used if one.get(key)))

    if libraries := ", ".join(f"{title} {versions(key)}" for key, title in _LIBRARIES.items() if versions(key)):
        yield f"Analyses used solar {versions('solar')} ({libraries})."


def _paragraph(sections: Sequence[Section]) -> Paragraph:
    """One analysis, from the data to the software."""
    states = [state for section in sections for state in section.states]
    sentences = [sentence for section in sections for sentence in section.methods]
    return Paragraph(sections[-1].title, " ".join([*sentences, *_software(states)]), any(one.stale for one in states))


def render_page(page: Page, images: Mapping[str, bytes], published: Sequence[Sequence[str]]) -> str:
    environment = Environment(
        loader=PackageLoader("solar_cli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    ready = partial(with_ready_commands, root=page.study.root, earlier=cache(page.study.commands))
    environment.filters["around_commands"] = lambda text: re.split("`(solar [^`]*)`", ready(text))
    script, styles = (environment.loader.get_source(environment, name)[0] for name in ("page.js", "style.css"))  # type: ignore[union-attr]
    sections = page.ordered_sections()
    shared = [section for section in sections if section.is_of_whole_study]
    analyses = [section for section in page.sections.values() if section.methods and not section.is_of_whole_study]
    paragraphs = [_paragraph([*shared, section]) for section in analyses] or [_paragraph(shared)]
    return environment.get_template("page.html").render(
        title=page.title,
        is_simulated=page.store.simulated,
        sections=sections,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        subtitle=page.subtitle,
        not_asked=[one for one in page.questions if not any(own.question == one and own.answers for own in sections)],
        published=published,
        paragraphs=paragraphs,
        references=references([paragraph.text for paragraph in paragraphs]),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        styles=styles,
        version=__version__,
        date=datetime.now(UTC).date().isoformat(),
    )
