"""Hit rates and wall time on the classic problems, beside SciPy, pymoo and Optuna at equal budgets.

python benchmarks/search.py [--seeds 20] [--optuna]

Every optimiser evaluates the same compiled study, in batches where it can, and handles constraints its own
way. A hit is a feasible design within 0.01 % of the record's unreliability. Optuna takes minutes for each run
of 20,000 evaluations, so without --optuna it runs only at the small budget that it is made for.
"""

import argparse
import os
import statistics
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import optuna
import pymoo.optimize
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from scipy.optimize import NonlinearConstraint, differential_evolution

import availopt as ao

STUDIES = Path(__file__).parents[1] / "studies"
RECORDS = {
    "series": 0.0683176121,
    "series_parallel": 2.33509e-5,
    "bridge": 1.103624e-4,
    "overspeed": 4.53253e-5,
}
FYFFE = {"fyffe": 1 - 0.986811015873}
SMALL = 200


def by_availopt(study, budget, seed):
    best = study.optimize(seed=seed, evaluations=budget, method="genetic")
    return best.design if best.feasible else None


def by_bayesian(study, budget, seed):
    best = study.optimize(seed=seed, evaluations=budget, method="bayesian")
    return best.design if best.feasible else None


def by_proof(study, budget, seed):
    return study.optimize(seed=seed, evaluations=budget).design


def by_scipy(study, budget, seed):
    objective = study.objective()
    size = len(objective.names)
    multiple = 15 if budget > SMALL else 2
    found = differential_evolution(
        objective,
        objective.bounds,
        integrality=objective.integrality,
        constraints=NonlinearConstraint(objective.margins, 0, np.inf),
        popsize=multiple,
        maxiter=budget // (multiple * size) - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
    return objective.design(found.x) if found.constr_violation == 0 else None


def by_pymoo(study, budget, seed):
    objective = study.objective()
    low, high = np.array(objective.bounds).T

    class Posed(Problem):
        def _evaluate(self, points, out):
            out["F"], out["G"] = objective(points.T), -objective.margins(points.T).T

    class Rounded(Repair):
        def _do(self, problem, points, **_):
            return np.where(objective.integrality, points.round(), points)

    posed = Posed(n_var=len(low), n_ieq_constr=len(objective.margins(low)), xl=low, xu=high)
    algorithm = GA(pop_size=100 if budget > SMALL else 20, repair=Rounded())
    found = pymoo.optimize.minimize(posed, algorithm, ("n_eval", budget), seed=seed)
    return None if found.X is None else objective.design(found.X)


def by_optuna(study, budget, seed):
    objective = study.objective()
    sampler = (
        optuna.samplers.TPESampler(seed=seed) if budget <= SMALL else optuna.samplers.NSGAIISampler(seed=seed)
    )
    search = optuna.create_study(directions=objective.directions, sampler=sampler)
    search.optimize(objective.trial, n_trials=budget)
    try:
        return objective.design([search.best_params[name] for name in objective.names])
    except ValueError:
        return None


def compare(records, optimisers, budget, seeds):
    print(f"\n{', '.join(records)}: {budget:,} evaluations, {seeds} seed{'s' * (seeds > 1)} each")
    print(
        f"{'':20}{'hits':>9}{'median unreliability / record':>32}{'seconds a run':>16}{'time / availopt':>18}"
    )
    ours = None
    for label, optimiser in optimisers.items():
        ratios, seconds = [], []
        for name, record in records.items():
            for seed in range(seeds):
                study = ao.load(STUDIES / f"classic_{name}")
                started = time.perf_counter()
                design = optimiser(study, budget, seed)
                seconds.append(time.perf_counter() - started)
                ratios.append(
                    (1 - study.evaluate(design).outputs["reliability"]) / record if design else np.inf
                )
        hits, each = f"{sum(ratio <= 1.0001 for ratio in ratios)}/{len(ratios)}", statistics.median(seconds)
        ours = ours or each
        print(
            f"{label:20}{hits:>9}{statistics.median(ratios):>32.4f}{each:>16.2f}{each / ours:>18.1f}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--optuna", action="store_true", help="run Optuna at the large budgets too")
    asked = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    by_availopt(ao.load(STUDIES / "classic_series"), 2_000, 0)  # loads the kernels
    everyone = {"availopt": by_availopt, "SciPy DE": by_scipy, "pymoo GA": by_pymoo, "Optuna": by_optuna}
    quick = {label: optimiser for label, optimiser in everyone.items() if asked.optuna or label != "Optuna"}
    compare(RECORDS, quick, 20_000, asked.seeds)
    compare(RECORDS, everyone | {"availopt, bayesian": by_bayesian}, SMALL, max(asked.seeds // 2, 1))
    compare(FYFFE, quick | {"availopt, proved": by_proof}, 100_000, max(asked.seeds // 2, 1))


if __name__ == "__main__":
    main()
