"""A saved fit, applied to another study."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solar_cli.errors import counted, listing
from solar_cli.methods.prediction import Coverage
from solar_cli.results.phrases import percent, shrinkage_warning
from solar_cli.speech import Line, Result

_NEARLY_WHOLE = 0.95


def describe_coverage(coverage: Coverage) -> str:
    return (
        f"{coverage.found:,} of the model's {coverage.total:,} CpGs ({coverage.share:.1%}), "
        f"with {coverage.weight:.1%} of its weight"
    )


@dataclass(frozen=True, kw_only=True)
class PredictionResult(Result):
    file: str
    copy: str | None
    outcome_label: str
    is_adjusted: bool
    shrinkage: float
    cpgs: Coverage
    least_coverage: float
    n_predicted: int
    mean: float
    sd: float
    thin_samples: list[str]
    unknown_covariates: dict[str, int]
    """How many samples lack each, or have a level that is new to the model."""
    n_training_samples: int
    correlation: float | None
    """With the study's own outcome, where it has one and is independent of the training samples."""
    replaced_models: list[str]

    def facts(self) -> Iterator[Line]:
        yield f"Coverage: {describe_coverage(self.cpgs)}."
        adjusted = ", less its covariates' part," if self.is_adjusted else ""
        samples = counted(self.n_predicted, "sample")
        yield f"Predicted {self.outcome_label}{adjusted} for {samples}: mean {self.mean:.3g}, SD {self.sd:.3g}."
        if self.correlation is not None:
            after = ", after the covariates" if self.is_adjusted else ""
            yield f"Correlation with this study's own {self.outcome_label}{after}: r = {self.correlation:.3f}."

    def warnings(self) -> Iterator[str]:
        if self.replaced_models:
            models = listing(self.replaced_models)
            yield f"{self.file} came from another model ({models}), and is replaced. Keep copies with --out."
        if self.cpgs.weight < _NEARLY_WHOLE:
            yield "Absent CpGs take their training mean, which pulls the predictions towards the training average."
        for name, count in self.unknown_covariates.items():
            yield (
                f"{name} is missing, or new to the model, for {counted(count, 'sample')}; they get its average effect."
            )
        if self.thin_samples:
            yield (
                f"No prediction for {counted(len(self.thin_samples), 'sample')} with under "
                f"{percent(self.least_coverage)} of the CpGs: {listing(self.thin_samples)}."
            )
        if warning := shrinkage_warning(self.shrinkage):
            yield warning
        if self.n_training_samples:
            samples = counted(self.n_training_samples, "sample")
            yield f"{samples} here share a name with a training sample, so this is no independent test."

    def closing(self, root: Path) -> str:
        return f"Wrote {self.copy or root / self.file}."
