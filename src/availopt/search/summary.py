"""From the ledgers of a finished search to its result: the chosen designs are evaluated again, in full."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.search.context import Context
from availopt.search.margins import MISSED, TOO_CLOSE, Margin, margins, with_savings
from availopt.search.methods.dominance import front, knee, spread_out
from availopt.search.methods.ledger import Goal, Ledger, violation
from availopt.search.methods.pareto import front_rows
from availopt.search.optimum import Candidate, Optimum, Step
from availopt.search.plan import Plan, is_robust
from availopt.study.batch import Batch
from availopt.study.evaluation import described
from availopt.study.optimize_spec import Optimize


@dataclass
class Findings:
    """What a search has established beyond its ledgers. It is filled in as the search goes."""

    plan: Plan
    complete: bool = False
    """Whether every design has been evaluated or ruled out."""
    bound: float | None = None
    front: FloatArray | None = None
    relaxed: bool = False
    """Whether the ledger holds a search with each limit loosened."""
    stopped: str | None = None


def _deciding_ledger(context: Context) -> Ledger:
    """That of the most histories. If no design at all could be evaluated, the reason is raised."""
    for ledger in reversed(context.ledgers):
        if ledger.history:
            return ledger
    batch = context.study.batch(context.box.start[None], settings=context.settings)
    for _, error in batch.faults([*context.criteria.trees, *context.criteria.guards]):
        message = f"{error.message} None of the {context.spent:,} designs tried could be evaluated."
        raise InputError(message, error.key, error.file, error.line)
    raise InputError(f"none of the {context.spent:,} designs tried could be evaluated.", ("optimize",))


def _batch(context: Context, designs: FloatArray, describe: bool = False) -> Batch:
    """On fresh random numbers: a winner's figures from the search itself are flattered by its luck."""
    settings = context.settings
    stream = settings.stream + 1 if context.traits.simulated else settings.stream
    batch = context.study.batch(designs, settings=replace(settings, stream=stream, describe=describe))
    batch.values([*context.study.definition.outputs, *context.criteria.trees])
    return batch


def _objectives(context: Context, batch: Batch) -> FloatArray:
    return np.column_stack(batch.values([aim.tree for aim in context.criteria.aims]))


def _candidates(context: Context, designs: FloatArray) -> list[Candidate]:
    if not len(designs):
        return []
    batch = _batch(context, designs)
    pairs = zip(described(batch, range(len(designs))), _objectives(context, batch).tolist(), strict=True)
    return [Candidate(each.design, each.outputs, each.intervals, objectives) for each, objectives in pairs]


def _front(
    context: Context, ledger: Ledger, findings: Findings, most: int
) -> tuple[FloatArray, list[Candidate]]:
    """The knee's design, and the front in order of the first objective."""
    designs = ledger.designs[front_rows(ledger)] if findings.front is None else findings.front
    if context.noisy and len(designs) > most:
        designs = designs[spread_out(ledger.split(ledger.evaluate(designs))[0], most)]
    candidates = _candidates(context, designs)
    points = np.array([each.objectives for each in candidates]) * [aim.sign for aim in context.criteria.aims]
    points = np.clip(np.nan_to_num(points, nan=np.inf), -1e150, 1e150)
    kept = np.arange(len(points)) if context.noisy else front(points)
    chosen = kept[knee(points[kept])]
    return designs[[chosen]], [replace(candidates[at], knee=bool(at == chosen)) for at in kept]


def _winner(context: Context, designs: FloatArray) -> tuple[int, Batch, list[Margin]]:
    """The first design that clearly misses no constraint when evaluated again, else the first of all."""
    judged = []
    for place in range(len(designs) if context.traits.simulated else 1):
        batch = _batch(context, designs[[place]], describe=True)
        judged.append((place, batch, margins(context.criteria, batch, 0)))
        if all(each.status != MISSED for each in judged[-1][2]):
            if place:
                context.notes.append(
                    "The design that led the search missed a constraint on fresh random numbers."
                )
            return judged[-1]
    return judged[0]


def summarise(context: Context, spec: Optimize, findings: Findings) -> Optimum:
    criteria, ledger = context.criteria, _deciding_ledger(context)
    leaders = Goal(ledger).leaders(spec.alternatives + 1)
    objectives, excess = ledger.split(ledger.values[leaders])
    met = violation(excess) == 0
    designs = ledger.designs[leaders[: max(int(met.sum()), 1)]]
    points: list[Candidate] = []
    if len(criteria.aims) > 1 and met[0]:
        designs, points = _front(context, ledger, findings, max(context.ceiling - context.spent, 1))
    place, batch, found = _winner(context, designs)
    hopeful = bool(met[0]) or all(each.margin >= 0 for each in found)
    feasible = hopeful and all(each.status != MISSED for each in found)
    if feasible and findings.relaxed and met[0] and not place:
        found = with_savings(found, criteria, ledger, float(objectives[0, 0]), spec.relax)
    evaluation = described(batch, [0])[0]
    values = _objectives(context, batch)[0].tolist()
    exact = findings.complete and not context.traits.inexact and not is_robust(context)
    alternatives = _candidates(context, designs[place + 1 :])
    fresh_runs = max(len(designs), len(points)) if context.noisy else 0
    return Optimum(
        evaluation=evaluation,
        objectives=[
            {"expression": aim.text, "sense": "minimize" if aim.sign > 0 else "maximize", "value": value}
            for aim, value in zip(criteria.aims, values, strict=True)
        ],
        constraints=found,
        feasible=feasible,
        proved_optimal=exact and feasible,
        gap=0.0
        if exact and feasible
        else _gap(float(objectives[0, 0]), findings.bound)
        if feasible
        else None,
        evaluations=min(context.spent + fresh_runs, max(context.ceiling, context.spent)),
        method=findings.plan.method,
        reason=findings.plan.reason,
        stopped=findings.stopped,
        alternatives=alternatives,
        front=points,
        history=[
            Step(step.evaluations, criteria.aims[0].sign * step.objective, not step.violation)
            for step in context.history()
        ],
        notes=(*context.notes, *_notes(context, findings, batch, found), *evaluation.notes),
    )


def _gap(best: float, bound: float | None) -> float | None:
    """Relative to the objective, or for a probability to be maximised, to what it lacks."""
    if bound is None or not np.isfinite(bound):
        return None
    size = 1 + best if -1 < best < -0.5 else abs(best)
    return max(best - bound, 0.0) / size if size else None


def _notes(context: Context, findings: Findings, batch: Batch, found: Sequence[Margin]) -> list[str]:
    notes = []
    if findings.stopped:
        how = "was interrupted" if findings.stopped == "interrupted" else "reached its time limit"
        notes.append(f"The search {how}. This is the best design so far.")
    if failed := sum(ledger.failed for ledger in context.ledgers):
        notes.append(f"{failed:,} of the {context.spent:,} designs tried could not be evaluated, and lost.")
    if context.traits.simulated:
        notes.append(
            "The figures come from a last run on fresh random numbers, so the choice does not bias them."
        )
    if is_robust(context):
        notes.append("The search rests on samples of [uncertainty], so its result is not a proof.")
    elif findings.complete and context.traits.inexact:
        notes.append("Every design was considered, but on figures that are not exact, so nothing is proved.")
    elif findings.complete and any(each.status == MISSED for each in found):
        notes.append("It is proved that no design meets all the constraints.")
    notes += [
        f"'{each.constraint}' is too close to call: its interval holds the limit."
        for each in found
        if each.status == TOO_CLOSE
    ]
    outputs = list(context.study.definition.outputs)
    return notes + [
        f"An output of this design cannot be evaluated: {error}" for _, error in batch.faults(outputs)
    ]
