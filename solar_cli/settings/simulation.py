"""Settings of the simulation study."""

from dataclasses import dataclass
from math import inf

from solar_cli.errors import UsageError, suggestion
from solar_cli.methods.parameters import Solver
from solar_cli.settings.checks import Settings

METHODS = {"solar": "SOLAR", "edge": "SOLAR-edge", "pcr": "PCR", "pls": "PLS", "spc": "SPC"}
PAPER_SIGNALS = ((0.2, 0.05), (0.01, 0.5), (0.05, 0.2))


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Settings):
    sizes: tuple[tuple[int, int], ...] = ((500, 1000),)
    """(n, p)."""
    ranks: tuple[int, ...] = (3, 5)
    signals: tuple[tuple[float, float], ...] = PAPER_SIGNALS
    """(SNR_X, SNR_w)."""
    replications: int = 10
    methods: tuple[str, ...] = tuple(METHODS)
    split: float = 0.8
    c_kappa: float = 0.1
    max_rank: int = 10
    solver: Solver = "exact"
    seed: int = 0

    def __post_init__(self) -> None:
        self._check_choices()
        self._at_least(1, "replications", "max_rank")
        self._at_least(0, "seed")
        self._require(0.5 <= self.split <= 1, "split", "the training share, from 0.5 to 1 (no test part)")
        self._require(0 < self.c_kappa < inf, "c_kappa", "above 0")
        for method in set(self.methods) - set(METHODS):
            raise UsageError(
                f"Unknown method '{method}'.{suggestion(method, METHODS)} The methods: {', '.join(METHODS)}."
            )
        if not (self.sizes and self.ranks and self.signals and self.methods):
            raise UsageError("The grid is empty: sizes, ranks, signals and methods each need an entry.")
        if (
            min(map(min, self.sizes)) < 20
            or not 1 <= min(self.ranks) <= max(self.ranks) <= min(map(min, self.sizes)) // 2
        ):
            raise UsageError("n and p must be at least 20, and each rank from 1 to half of them.")
        if self.split < 1 and any(n - round(self.split * n) < 3 for n, _ in self.sizes):
            raise UsageError("--split leaves fewer than 3 test samples. Lower it, or give 1 for no test part.")
        if not all(0 < value < inf for pair in self.signals for value in pair):
            raise UsageError("Both signal-to-noise ratios must be above 0.")
