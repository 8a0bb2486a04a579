"""What a column's title says of it."""

import re

from solar_cli.fields import squashed

PROBE_TITLES = frozenset(
    {"idref", "targetid", "probeid", "probe", "probes", "ilmnid", "cpg", "cpgs", "cpgid", "cpgsite", "rownames"}
    | {"compositeelementref"}
)
VAGUE_PROBE_TITLES = frozenset({"id", "name"})

_GAP = r"[\s._-]*"
_SIGNAL = rf"meth(?:ylated)?(?:{_GAP}(?:signals?|intensit(?:y|ies)))*"
_DETECTION = rf"de(?:te)?ction(?:{_GAP}p{_GAP}(?:val(?:ue)?s?)?)?|det{_GAP}p(?:val(?:ue)?s?)?|p{_GAP}val(?:ue)?s?"
ROLE_WORDS = {  # "unmethylated" holds "methylated", so it goes first
    "detection": rf"(?:poobah{_GAP})?(?:{_DETECTION})|poobah",
    "unmethylated": rf"(?:signal{_GAP})?(?:un|non){_GAP}{_SIGNAL}|signal{_GAP}[au]",
    "methylated": rf"(?:signal{_GAP})?{_SIGNAL}|signal{_GAP}[bm]",
    "extra": (
        rf"(?:total{_GAP})?intensity|(?:avg{_GAP})?nbeads(?:_[ab])?|bead_stderr_[ab]"
        rf"|(?:signal{_GAP})?cy[35]|signal{_GAP}(?:grn|green|red)"
    ),
    "betas": rf"(?:(?:avg|average){_GAP})?betas?(?:{_GAP}values?)?|(?<![a-z\d])(?:m{_GAP})?value",
}
_BETWEEN = r"(?:\s*[._:]+\s*|\s+-\s+|\s+|-)"
_SUFFIXES = {
    role: re.compile(rf"(.*?){_BETWEEN}?\(?(?:{words})\)?(?:\.{{1,3}}\d+)?", re.I) for role, words in ROLE_WORDS.items()
}
_PREFIXES = {role: re.compile(rf"(?:{words}){_BETWEEN}(.+)", re.I) for role, words in ROLE_WORDS.items()}

_ANNOTATION = re.compile(
    r"index|unnamed\d+|indexlevel\d+|chr|chrom(osome)?(36)?|mapinfo|pos(ition)?|start|end|strand|coordinate36|genomebuild"
    r"|(probeid|address)[ab](id)?|ilmnid|name|targetid|gene(s|symbol|name|type|id)?|symbol|ucsc.*|relationto.*"
    r"|probesnps(10)?|snp|dista?n?a?n?ce|randomloci|phantom|enhancer|hmmisland|dmr|dhs|methyl27loci|regulatoryfeature.*"
    r"|(genomic|cgi)?coordinate|transcriptid|positiontotss|featuretype|entrez.*|seqnames|width|cpg(chrm|beg|end)"
    r"|(chr|chrom|pos|start|end|mapinfo)(hg\d\d|grch\d\d|start|end)|qualitymask|(probe|design|infiniumdesign)?type"
)
_STATISTIC_WORDS = (
    *("means?", "medians?", "avg", "average", "sds?", "std", "stdev", "vars?", "variance", "iqrs?", "range", "diff"),
    *("difference", "delta", "logfc", "log2fc", "foldchange", "fdr", "qval", "qvalue", "padj", "bonferroni"),
    *("stat", "statistic", "zscore", "coef", "coefficient", "estimate", "effect", "stderr", "aveexpr"),
    *("intercept", "slope", "correlation", "importance", "minorallelefrequency", "rank"),
)
_QUALIFIERS = "row|abs|adj|adjusted|beta|betas|value|val|size|of|bh|log|log2|overall|total|std|error"
_STATISTIC = re.compile(
    rf"(?:{_QUALIFIERS})*(?:(?:{'|'.join(_STATISTIC_WORDS)})(?:{_QUALIFIERS})*)+|[tzf]stat(istic)?"
    r"|(adj(usted)?|fdr|bh)p(val(ue)?)?|p(val(ue)?)?(adj(usted)?|fdr|bh)"
)
_HINT = re.compile("|".join([*_STATISTIC_WORDS, "mins?|maxs?|minimum|maximum"]))
_SHORT_HINTS = {"t", "b", "f", "z", "p", "q", "r", "r2", "se", "df", "n", "fc", "cor", "mad", "maf", "score"}
_GENERIC = {"x", "v1", "v2", "0", "1", "methylation", "methylationlevel", "level"}


def roles_in(title: str) -> list[tuple[str, str]]:
    """Each role that the title could name, with the sample's name, which is empty if the title is the role alone."""
    matches = (
        (role, _SUFFIXES[role].fullmatch(title) or (None if role == "extra" else _PREFIXES[role].fullmatch(title)))
        for role in ROLE_WORDS
    )
    return [(role, found[1]) for role, found in matches if found]


def bare_role(title: str) -> str | None:
    """The role of a title that names no sample, such as Beta_value."""
    return next((role for role, name in roles_in(title)[:1] if not name), None)


def is_m_value_title(title: str) -> bool:
    return squashed(title) in ("mvalue", "mval", "m")


def is_annotation_title(title: str) -> bool:
    return bool(_ANNOTATION.fullmatch(squashed(title)))


def _words(title: str) -> set[str]:
    return set(re.findall(r"[a-z]+\d*", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title).casefold()))


def is_statistic_title(title: str) -> bool:
    """Whether it is made of such words alone, as abs.mean.diff is."""
    return len(title) < 40 and bool(_STATISTIC.fullmatch(squashed(title)))


def hints_at_statistic(title: str) -> bool:
    """As mean_cases, diff_day7 and B do. Each may also name a sample, so only the values can tell."""
    return squashed(title) in _SHORT_HINTS or any(map(_HINT.fullmatch, _words(title)))


def hints_at_summary(title: str) -> bool:
    """A group's mean beta looks just like a sample."""
    return bool(_words(title) & {"mean", "means", "median", "avg", "average", "beta"})


def is_generic_title(title: str) -> bool:
    """What a program calls a lone column."""
    return squashed(title) in _GENERIC
