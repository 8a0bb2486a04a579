"""Which CpGs go with an outcome, and which of the two tests to believe."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli import phrases
from solar_cli.errors import counted, listing
from solar_cli.science.association.confirmation import FEWEST_TO_CONFIRM
from solar_cli.science.association.ewas import FACTORS_TAKE_THE_OUTCOME
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.checks.audit import Followed, Link
from solar_cli.speech import Line, Result, Table
from solar_cli.stages.shared.modifiers import Modifier
from solar_cli.stages.shared.selection import (
    alias_sentence,
    confounding_warning,
    exclusions,
    idle_exclusions,
    left_out_samples,
)
from solar_cli.study.codes import Codes, doubt_of_codes
from solar_cli.study.shelves import Shelf
from solar_cli.study.subjects import Repeats
from solar_cli.study.where import Choice

EWAS = Shelf("ewas", "ewas", "EWAS", "solar ewas --outcome OUTCOME")

LEADERS = 10
INFLATED = 1.2
_MUCH_DEFLATED = 1.5
_COVARIATES_TAKE_THE_OUTCOME = 0.8
_FEWEST_IN_A_LEVEL = 5
_DEFLATED, _CPGS_FOR_A_STEADY_INFLATION = 0.75, 1000
# The two tests disagree when the second keeps a tenth or less of many plain hits, and has little to stand on itself.
_MANY_HITS, _FEW_HITS, _LITTLE_KEPT, _FACTORS_TAKE_MUCH = 20, 10, 0.1, 0.25

_MAY_BE_FACTORS = "With this inflation, hidden factors may explain the hits. Test that with --factors auto."
_ONLY_IF_BROAD = (
    "Believe the plain test if the outcome is known to change most CpGs, as age and tissue do. "
    "If it is not, something broad confounds it, and neither test can be believed."
)


@dataclass(frozen=True, kw_only=True)
class LeadingCpg:
    cpg: str
    genes: str
    effect: float
    p_value: float
    fdr: float
    effect_plain: float
    p_value_plain: float
    fdr_plain: float
    p_value_plain_confirmed: float | None = None
    fdr_plain_confirmed: float | None = None

    def shown(self) -> tuple[str, ...]:
        plain = self.p_value_plain_confirmed or self.p_value_plain, self.fdr_plain_confirmed or self.fdr_plain
        figures = (self.effect, self.p_value, self.fdr, self.effect_plain, *plain)
        return self.cpg, phrases.shortened(self.genes, 16), *(f"{value:.3g}" for value in figures)


@dataclass(frozen=True, kw_only=True)
class Grouping:
    column: str
    is_detected: bool
    n_subjects: int
    median_icc: float
    is_from_qc: bool = False

    def sentence(self) -> str:
        what, why = f"groups of column '{self.column}'", ", which looks like repeated subjects"
        if self.is_from_qc:
            what, why = "people that the quality checks found", ""
        why = f"{why} (--group none turns this off)" if self.is_detected else ""
        return (
            f"Mixed model over the {self.n_subjects:,} {what}{why}. "
            f"The median CpG's intraclass correlation is {self.median_icc:.2f}."
        )


@dataclass(frozen=True, kw_only=True)
class EwasResult(Result):
    name: str
    outcome: str
    outcome_label: str
    levels: tuple[str, str] | None
    """Of a two-level outcome, the reference first."""
    reference_is_arbitrary: bool
    scale: str
    n_samples: int
    n_samples_without_outcome: int
    n_samples_without_covariate: int
    n_cpgs: int
    n_factors: int
    n_factors_left_in: int
    n_hits: int
    n_hits_plain: int
    inflation: float
    """Beyond the factors, before it was taken out."""
    inflation_plain: float
    outcome_r2_on_factors: float
    outcome_r2_on_covariates: float
    factors_asked_for: int | None
    factor_cap: int
    adjust: tuple[str, ...]
    covariates: list[str]
    """In words."""
    redundant_covariates: list[str]
    grouping: Grouping | None
    why_ungrouped: str | None
    ignored_subjects: str | None
    n_in_smaller_level: int | None
    """Subjects, for an outcome with two values."""
    lopsided_towards: int | None
    excluded: dict[str, int]
    untested: dict[str, int]
    n_cpgs_with_gaps: int
    confounders: list[Link]
    aliases: list[str]
    followed: list[Followed]
    share_following_age: float | None
    clock_hits: int
    """Hits that are CpGs of the outcome's own clock."""
    has_annotation: bool
    leaders: list[LeadingCpg]
    choice: Choice | None = None
    repeats: Repeats | None = None
    codes: list[Codes] = field(default_factory=list)
    by: Modifier | None = None
    slopes_of: str | None = None
    """The subjects, if each gave one slope."""
    n_slopes: int | None = None
    n_samples_at_one_age: int = 0
    n_fallen: int | None = None
    """Hits of the t test that ranks did not confirm. ``None`` if none was put to that test."""
    n_hits_plain_confirmed: int | None = None
    ranks_fall_short: bool = False
    """Whether even a CpG without noise could not pass on ranks alone."""
    mimics_a_curve: bool = False
    """Whether the interaction's term is much like a curve in the modifier alone."""
    time_term: str | None = None
    """A term of an interaction that tells the visit, in a model without slopes."""

    @property
    def is_confirmed(self) -> bool:
        return self.n_fallen is not None

    @property
    def plain_evidence(self) -> str:
        """The suffix of the plain test's p-value and FDR: confirmed, where it is the one that may be believed."""
        return "_plain" if self.n_hits_plain_confirmed is None else "_plain_confirmed"

    @property
    def leading_columns(self) -> dict[str, str]:
        """Of the test that orders the CpGs, by what they hold."""
        evidence = self.plain_evidence if self.factors_take_the_outcome else ""
        return {"effect": f"effect{self.leading_suffix}", "p_value": f"p_value{evidence}", "fdr": f"fdr{evidence}"}

    @property
    def leading_test(self) -> str:
        return "plain test" if self.leading_suffix or not self.has_two_tests else "test beyond hidden factors"

    @property
    def tests_disagree(self) -> bool:
        has_lost_most = self.n_hits_plain >= _MANY_HITS and self.n_hits <= _LITTLE_KEPT * self.n_hits_plain
        is_weak = 0 < self.n_hits < _FEW_HITS or self.outcome_r2_on_factors > _FACTORS_TAKE_MUCH
        return self.has_two_tests and has_lost_most and is_weak

    @property
    def is_deflated(self) -> bool:
        is_steady = self.n_cpgs >= _CPGS_FOR_A_STEADY_INFLATION
        return is_steady and self.inflation < _DEFLATED and not self.factors_take_the_outcome

    @property
    def rests_on_few_samples(self) -> bool:
        return self.has_a_rare_level or bool(self.lopsided_towards and not self.is_confirmed)

    @property
    def has_two_tests(self) -> bool:
        return self.factors_asked_for != 0

    @property
    def factors_take_the_outcome(self) -> bool:
        return self.outcome_r2_on_factors > FACTORS_TAKE_THE_OUTCOME

    @property
    def leading_suffix(self) -> str:
        """Of the effect's column, in the test that orders the CpGs."""
        return "_plain" if self.factors_take_the_outcome else ""

    @property
    def has_a_rare_level(self) -> bool:
        return self.n_in_smaller_level is not None and self.n_in_smaller_level < _FEWEST_IN_A_LEVEL

    @property
    def unit(self) -> str:
        what = "M-value" if self.scale == "m" else "beta"
        effect = f"in {what} per unit of {self.outcome_label}"
        if self.levels:
            effect = f"in {what}, {self.levels[1]} minus {self.levels[0]} (the reference)"
        return f"{effect}: how much more {self.by.step}" if self.by else effect

    @property
    def subject(self) -> str:
        """Of a question, with the samples that it is asked of."""
        return f"{self.title} ({self.choice.words})" if self.choice else self.title

    @property
    def title(self) -> str:
        return f"{self.outcome_label} by {self.by.name}" if self.by else self.outcome_label

    @property
    def n_plain_hits_shown(self) -> int:
        return self.n_hits_plain if self.n_hits_plain_confirmed is None else self.n_hits_plain_confirmed

    @property
    def n_leading_hits(self) -> int:
        return self.n_plain_hits_shown if self.factors_take_the_outcome else self.n_hits

    def headline(self) -> str:
        by = f"at FDR {FDR_LEVEL:g}, by the {self.leading_test}"
        if self.n_leading_hits == 0:
            return f"No CpG {by}."
        top = self.leaders[0]
        return f"{counted(self.n_leading_hits, 'CpG')} {by}; the best is {phrases.with_gene(top.cpg, top.genes)}."

    def doubt_of_answer(self) -> str | None:
        """Of its hits, or of their absence."""
        if self.n_leading_hits or self.codes or self.tests_disagree:
            return self.distrust()
        return self.why_no_hit_means_little()

    def why_no_hit_means_little(self) -> str | None:
        if self.ranks_fall_short:
            return "Ranks of so few samples cannot confirm a lone CpG, so take the best by p_value_t as leads."
        if self.has_a_rare_level:
            return "So few samples cannot rule effects out."
        return "The test is too cautious here to rule effects out." if self.is_deflated else None

    def counts(self) -> str:
        hits = counted(self.n_plain_hits_shown if self.has_two_tests else self.n_hits, "CpG")
        plain = f"{hits} at FDR {FDR_LEVEL:g} (inflation λ = {self.inflation_plain:.2f})"
        if not self.has_two_tests:
            return f"The plain test finds {plain}."
        both = (
            f"The plain test finds {plain}, and the test beyond {counted(self.n_factors, 'hidden factor')} finds "
            f"{self.n_hits:,}"
        )
        if self.inflation > 1:
            return f"{both}. Its p-values were corrected for inflation (λ = {self.inflation:.2f})."
        return f"{both} (λ = {self.inflation:.2f})."

    def confirmation(self) -> str:
        if self.n_fallen is None:
            return f"Hits are not confirmed on ranks: that takes {FEWEST_TO_CONFIRM} samples or slopes, and few terms."
        whose = "hits beyond the factors" if self.has_two_tests else "hits"
        whose = "the plain test's hits" if self.factors_take_the_outcome else whose
        fallen = f"{counted(self.n_fallen, 'more CpG')} passed the t test alone" if self.n_fallen else "none fell"
        return f"Only {whose} that also pass on ranks are counted, since one odd value can make a hit; {fallen}."

    def doubt(self) -> str | None:
        """Why neither test can be taken at its word."""
        if self.ignored_subjects:
            return f"Do not believe the hits until the test allows for the repeats of '{self.ignored_subjects}'."
        if self.repeats:
            return "The hits are in doubt: some samples seem to be of one person, and were tested as independent."
        if self.mimics_a_curve or self.time_term:
            return "The hits are in doubt: this model can mistake a course over time or dose for an interaction."
        if self.rests_on_few_samples:
            return "Treat the hits as leads only: few samples carry the outcome, and noise then often gives some."
        if not self.is_confirmed and (self.n_hits or self.factors_take_the_outcome):
            return (
                "Treat the hits as leads until you have looked at their values in the report: an outlier can make one."
            )
        if self.tests_disagree and not self.factors_take_the_outcome:
            return (
                "The two tests disagree, so treat the hits of either as leads. If the outcome changes many CpGs, as "
                "age and tissue do, the factors have taken part of its effect. If not, the plain hits are confounded."
            )
        return None

    def distrust(self) -> str | None:
        """Why whatever is built on its leading test is in doubt."""
        if self.codes:
            return doubt_of_codes(self.codes)
        if doubt := self.doubt():
            return doubt
        if self.factors_take_the_outcome:
            return _ONLY_IF_BROAD
        return _MAY_BE_FACTORS if not self.has_two_tests and self.inflation_plain > INFLATED else None

    def verdict(self) -> str:
        if self.codes:
            return doubt_of_codes(self.codes)
        no_hit = self.why_no_hit_means_little()
        if self.n_hits == 0 and (self.n_hits_plain == 0 or not self.has_two_tests):
            return f"No CpG passes. {no_hit or 'That is a result: any effect is too small for these samples to show.'}"
        if doubt := self.distrust():
            return doubt
        if not self.has_two_tests:
            return "There is little inflation, so the hits can be believed."
        if self.n_hits == 0:
            believe = "Believe the test beyond the factors: no CpG passes, and that is a result."
            return (
                f"{f'No CpG passes beyond the factors. {no_hit}' if no_hit else believe} "
                "The plain test's hits may be outliers, or broad differences between samples that go with the outcome."
            )
        if self.n_factors == 0:
            return "No broad hidden factor was found, so believe the second test, which only corrects for inflation."
        if self.inflation_plain > INFLATED:
            return "Believe the test beyond the factors: broad differences between samples inflate the plain one."
        return "Believe the test beyond the factors, which allows for more. The plain test shows little inflation."

    def what_factors_follow(self) -> str:
        each = listing((f"{one.factor} follows {one.covariate} ({one.r2:.2f})" for one in self.followed), 6)
        follow = f"By adjusted R², factor {each}." if each else "None mostly follows a sample column."
        sentences = f"The hidden factors explain {self.outcome_r2_on_factors:.0%} of the outcome. {follow}"
        if self.n_factors_left_in == 1:
            sentences += " One more pattern involves few CpGs and may be real signal, so it was left in."
        elif self.n_factors_left_in:
            sentences += (
                f" Another {self.n_factors_left_in} patterns involve few CpGs and may be real signal, "
                "so they were left in."
            )
        return sentences

    def facts(self) -> Iterator[Line]:
        yield (
            f"EWAS '{self.name}': {self.title}, {counted(self.n_samples, 'sample')} × {counted(self.n_cpgs, 'CpG')}."
        )
        yield from self._what_went_in()
        if self.reference_is_arbitrary:
            yield phrases.ARBITRARY_REFERENCE
        yield f"Effects are {self.unit}. The top CpGs{', by the plain test' if self.factors_take_the_outcome else ''}:"
        header = ("cpg", "genes", "effect", "p", "FDR", "plain effect", "plain p", "plain FDR")
        width = len(header) if self.has_two_tests else header.index("plain effect")
        yield Table(header[:width], [one.shown()[:width] for one in self.leaders])
        yield self.counts()
        if self.n_hits or self.n_fallen or self.n_hits_plain_confirmed:
            yield self.confirmation()
        if self.n_factors:
            yield self.what_factors_follow()
        yield self.verdict()

    def _what_went_in(self) -> Iterator[str]:
        yield from left_out_samples(self.choice, self.n_samples_without_outcome, self.n_samples_without_covariate)
        yield from exclusions(self.excluded)
        if self.untested:
            each = "; ".join(f"{counted(count, 'CpG')}, {reason}" for reason, count in self.untested.items())
            yield f"Not tested: {each}. See untested.csv."
        if self.covariates:
            yield f"Adjusted for {', '.join(self.covariates)}."
        if self.grouping:
            yield self.grouping.sentence()
        if self.slopes_of:
            left_out = f" Left out {counted(self.n_samples_at_one_age, 'sample')} of those seen at one age."
            yield (
                f"One slope on age for each of the {self.n_slopes:,} subjects of '{self.slopes_of}'."
                f"{left_out if self.n_samples_at_one_age else ''}"
            )
        if self.why_ungrouped:
            yield f"No mixed model, because {self.why_ungrouped}."
        if self.n_cpgs_with_gaps:
            how = ", which in a mixed model is a close approximation" if self.grouping else ""
            yield f"Missing values are left out of the tests of {counted(self.n_cpgs_with_gaps, 'CpG')}{how}."
        if self.aliases:
            yield alias_sentence(self.aliases)

    def warnings(self) -> Iterator[str]:
        yield from (one.warning() for one in self.codes)
        yield from self.design_warnings()
        yield from self._factor_warnings()
        yield from idle_exclusions(self.excluded)
        if self.clock_hits:
            yield (
                f"The hits include {counted(self.clock_hits, 'CpG')} of the clock itself, of which its residual is a "
                "sum. --exclude clock leaves them out."
            )
        if not self.has_annotation:
            yield f"No annotation, so chromosomes and genes are empty. Add one with `{phrases.ADD_ANNOTATION}`."

    def design_warnings(self) -> Iterator[str]:
        if self.confounders:
            yield confounding_warning(self.outcome, self.confounders, self.adjust)
        if self.ignored_subjects:
            yield phrases.ungrouped_warning(self.ignored_subjects, "the p-values are too small and many hits false")
        if self.repeats:
            yield self.repeats.warning("the p-values may be too small and hits false")
        if self.share_following_age:
            terms = [term for term in self.adjust if term.casefold().partition(":")[0] not in ("age", "age_years")]
            yield (
                f"Age still explains {self.share_following_age:.0%} of the outcome, so CpGs that change with age can "
                f"pass for hits. Use {phrases.adjust_flag([*terms, 'age:spline'])}."
            )
        if self.by and self.mimics_a_curve:
            curve = phrases.adjust_flag(
                [*(one for one in self.adjust if one != self.by.name), f"{self.by.name}:spline"]
            )
            yield (
                f"{self.outcome} goes with {self.by.name}, so a CpG that follows {self.by.name} along a curve can pass "
                f"for a hit. Use {curve}."
            )
        if self.time_term:
            yield (
                f"{self.time_term} tells a subject's visits apart, and subjects have courses of their own, which gives "
                "this model false hits. Name the lasting trait as the outcome, and use --by age."
            )
        if self.redundant_covariates:
            yield (
                f"The other covariates determine {listing(self.redundant_covariates)}. "
                "Such collinear columns add nothing: the result is the same without them."
            )
        if self.outcome_r2_on_covariates > _COVARIATES_TAKE_THE_OUTCOME:
            yield (
                f"The covariates explain {self.outcome_r2_on_covariates:.0%} of the outcome. "
                "The tests use only what is left, and have little power."
            )
        if self.n_in_smaller_level and self.rests_on_few_samples:
            of_what = f"the outcome or of {self.by.name}" if self.by else "the outcome"
            yield (
                f"One level of {of_what} has only {counted(self.n_in_smaller_level, 'subject')}, so one odd value "
                "can make a hit. Look at the top CpGs' values in the report."
            )
        elif self.lopsided_towards and not self.n_in_smaller_level:
            risk = "which costs power" if self.is_confirmed else "so one odd value can make a hit"
            yield (
                f"The outcome is skewed or has outliers: in effect {counted(self.lopsided_towards, 'sample')} of "
                f"{self.n_samples:,} carry it, {risk}. Check it for codes such as -9, or "
                "test a column of its logarithms or ranks."
            )

    def _factor_warnings(self) -> Iterator[str]:
        if self.factors_take_the_outcome:
            yield (
                f"The hidden factors take up {self.outcome_r2_on_factors:.0%} of the outcome, so allowing for them "
                "removes most of its effects. A CpG that fails the test beyond them may still be real."
            )
        if self.has_two_tests and self.inflation > _MUCH_DEFLATED:
            yield (
                f"The p-values were inflated even beyond the factors (λ = {self.inflation:.2f}), and correcting "
                "that cost power. "
                "Either much of the array follows the outcome, or a covariate is missing."
            )
        if self.is_deflated:
            yield (
                f"The p-values are larger than chance would give (λ = {self.inflation:.2f}), so real effects may be "
                "missed. Look for a strong covariate that the model lacks, or for paired samples."
            )
        if self.n_factors > self.factor_cap:
            yield (
                f"With more than {self.factor_cap} factors for these samples, noise often gives hits. "
                "Use --factors auto."
            )

    def closing(self, root: Path) -> str:
        can_enrich = self.has_annotation and self.n_hits > 0 and not self.factors_take_the_outcome
        then = f"enrich --ewas {self.name}" if can_enrich else "report"
        regions = f"For runs of neighbouring CpGs, run `solar regions --ewas {self.name}`.\n"
        return f"{regions if self.has_annotation else ''}Wrote {root / EWAS.folder / self.name}. Next: solar {then}"
