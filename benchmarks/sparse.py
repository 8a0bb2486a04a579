"""The sparse fit against the elastic net and the guided fit, wins and losses alike:  python -m benchmarks.sparse

Real cohorts are included when SOLAR_REFERENCE_DATA names the folder of reference data. glmnet takes most of an hour, so
its predictions are kept in bench-data, or in the folder that the one argument names. It exits with 1 on a miss.
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from xxhash import xxh3_64_hexdigest

from benchmarks.designs import DESIGNS
from benchmarks.guided import SEEDS, real_outcomes
from benchmarks.measuring import markdown
from benchmarks.r_peers import elastic_net
from benchmarks.real import real_cohort
from solar_cli.arrays import Floats, Ints
from solar_cli.science.checks import validation
from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.problem import Problem
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.samples.folds import k_folds

Data = tuple[Floats, Floats, Ints]
"""Samples × CpGs, the outcome, and the subjects."""

_MOST_BEHIND = 0.03


def _simulated(label: str, seed: int) -> Data:
    values, outcome, _ = DESIGNS[label](seed)
    return values, outcome, np.arange(len(outcome))


def _same(data: Data, _seed: int) -> Data:
    return data


def data_sets() -> Iterator[tuple[str, Callable[[int], Data]]]:
    if reference := os.environ.get("SOLAR_REFERENCE_DATA"):
        betas, samples = real_cohort(Path(reference), "GSE42861")
        for name, column in (("smoking", "current_smoker"), ("age", "age")):
            known = samples[column].notna()
            data = betas[known].to_numpy(), samples[column][known].to_numpy(), np.arange(known.sum())
            yield f"GSE42861, {name}", partial(_same, data)
        for label, values, outcome, groups in real_outcomes(Path(reference)):
            yield label, partial(_same, (values, outcome, groups))
    for label in DESIGNS:
        yield f"simulated: {label}", partial(_simulated, label)


def peers_r2(data: Data, tests: list[Ints], seed: int, folder: Path) -> float:
    values, outcome, groups = data
    kept = folder / f"glmnet-{xxh3_64_hexdigest(values.tobytes() + outcome.tobytes())}-{seed}.npy"
    if not kept.exists():
        predicted = np.empty(len(outcome))
        for test in tests:
            predicted[test] = elastic_net(values, outcome, groups, test, seed)[0]
        np.save(kept, predicted)
    return validation.accuracy(outcome, np.load(kept)).r2 or 0


def our_r2(data: Data, tests: list[Ints], seed: int, method: str) -> list[float]:
    """As `solar validate` measures it. The sparse fit has a second figure, for its short score."""
    values, outcome, groups = data
    source, compute = ArraySource(values), Compute()
    gram = compute_gram(source, View.whole(source, standardize=method == "sparse"), compute)
    problem = Problem(source, gram, outcome, np.empty((len(outcome), 0)))
    parameters = Parameters(method=method, rank=5, seed=seed)
    if method == "sparse":
        found = validation.held_out_selection(problem, outcome[None], tests, parameters, groups)
    else:
        found = validation.held_out(problem, outcome[None], tests, parameters, refill=compute, methods=[method])
    return [found.accuracy(name).r2 or 0 for name in found.predicted]


def main() -> None:
    folder = Path(sys.argv[1] if sys.argv[1:] else "bench-data")
    folder.mkdir(parents=True, exist_ok=True)
    means = {}
    for label, make in data_sets():
        runs = []
        for seed in SEEDS:
            data = make(seed)
            tests = k_folds(data[2], 5, np.random.default_rng(seed))
            ours = (r2 for method in ("guided", "sparse") for r2 in our_r2(data, tests, seed, method))
            runs.append([peers_r2(data, tests, seed, folder), *ours])
        means[label] = np.mean(runs, axis=0)
        print(label, means[label].round(3), file=sys.stderr, flush=True)
    missed = [label for label, (net, guided, sparse, _) in means.items() if sparse < max(net, guided) - _MOST_BEHIND]
    means["mean"] = net, _, sparse, _ = np.mean(list(means.values()), axis=0)
    rows = ((label, *(f"{r2:.3f}" for r2 in own)) for label, own in means.items())
    print(f"Held-out R², five folds, mean of {len(SEEDS)} seeds:\n")
    print(markdown(("data", "elastic net", "guided", "sparse", "its short score"), rows))
    print(f"Over {_MOST_BEHIND} behind a rival: {'; '.join(missed) or 'none'}.")
    sys.exit(bool(missed or sparse <= net))


if __name__ == "__main__":
    main()
