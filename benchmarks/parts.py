"""Seconds for one part of an analysis:  python -m benchmarks.parts gram|anneal|confirm STUDY"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from solar_cli.science.association.confirmation import OnRanks
from solar_cli.science.association.design import Design
from solar_cli.science.association.significance import false_discovery_rates
from solar_cli.science.engine.blocks import View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.solar import Solar
from solar_cli.study.store import Store

if __name__ == "__main__":
    store = Store(Path(sys.argv[2]) / "methylation.h5")
    started = time.perf_counter()
    if sys.argv[1] == "confirm":  # the half percent that chance makes candidates, beside 140 covariates
        random, view = np.random.default_rng(0), View.whole(store)
        design = Design.of(random.normal(size=store.n_samples), random.normal(size=(store.n_samples, 140)))
        Compute().scan(store, replace(view, cpgs=view.cpgs[::200]), OnRanks(design))
        false_discovery_rates(random.random(store.n_cpgs))
    else:
        gram = compute_gram(store, View.whole(store), Compute())
    if sys.argv[1] == "anneal":
        samples = SampleMap(np.empty((store.n_samples, 0)))
        outcome = samples.apply(np.random.default_rng(0).standard_normal(store.n_samples))
        started = time.perf_counter()
        Solar().solve(samples.kernel(gram), outcome, Parameters(solver="anneal", iterations=500))
    print(time.perf_counter() - started)
