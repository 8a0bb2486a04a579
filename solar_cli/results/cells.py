"""The estimated cell fractions."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from solar_cli.errors import counted, listing
from solar_cli.speech import Line, Result, Table

# Blood references miss real blood by up to 0.08 in beta, and brain and placenta by 0.25 or more.
POOR_MIXTURE = 0.12


@dataclass(frozen=True, kw_only=True)
class CellsResult(Result):
    reference: str
    found: int
    total: int
    misfit: float
    """The median sample's root mean square error, in beta."""
    mean_and_sd: dict[str, tuple[float, float]] = field(default_factory=dict)
    n_without_fractions: int = 0
    poorly_fitted: list[str] = field(default_factory=list)

    def facts(self) -> Iterator[Line]:
        yield (
            f"Cell fractions from {self.found} of the {self.total} CpGs of {self.reference}, with a typical error of "
            f"{self.misfit:.3f} in beta, in cells.csv:"
        )
        rows = [(name, f"{mean:.3f}", f"{sd:.3f}") for name, (mean, sd) in self.mean_and_sd.items()]
        yield Table(("cell type", "mean", "SD"), rows)
        if self.reference.endswith("Salas et al. 2022"):
            yield (
                "Terms of this reference: biolearn calls it free to use; Dartmouth's own release is for research only."
            )

    def warnings(self) -> Iterator[str]:
        if self.n_without_fractions:
            samples = counted(self.n_without_fractions, "sample")
            yield f"No cell fractions for {samples}, for want of values at the reference's CpGs."
        if self.misfit > POOR_MIXTURE:
            yield (
                f"No mixture of these cell types fits the samples (typical error {self.misfit:.2f} in beta), "
                "so the fractions mean little. Give --cells a reference for this tissue."
            )
        elif self.poorly_fitted:
            yield (
                f"No mixture of these cell types fits {counted(len(self.poorly_fitted), 'sample')}: "
                f"{listing(self.poorly_fitted)}. Check whether they are of another tissue, or failed."
            )
