"""Small nets whose answers are known, and a way to ask a model several questions at once."""

import math
import random

import numpy as np

import availopt as ao
from availopt.base.parallel import Workers
from availopt.engines.questions import Question, Settings
from availopt.models.alone import LoneScope


def ask(model, *questions, seed=1, jobs=1, **settings):
    """One figure for each (measure, times, subject), of which the last two may be left out."""
    scope = LoneScope(Settings(seed, Workers(jobs), **settings))
    asked = [
        Question(measure, None if t is None else np.array(t, float).reshape(1, -1), subject)
        for measure, t, subject in ((*question, *(None, "")[len(question) - 1 :]) for question in questions)
    ]
    figures = model.solver().answer(scope, asked)
    for fault in (*scope.faults, *(fault for figure in figures for fault in figure.faults)):
        raise fault.error
    return figures


def half_width(figure):
    return (figure.high[0] - figure.low[0]) / 2


def agrees(figure, exact):
    """Within 4.5 standard errors."""
    return bool((np.abs(figure.value[0] - exact) <= 2.3 * half_width(figure) + 1e-9 * np.abs(exact)).all())


def net(places, transitions, up, **keys):
    """Transitions are (from, to, delay), or (from, to, delay, other keys)."""
    tables = {
        name: {"from": source, "to": target, **({"delay": delay} if delay else {}), **dict(*more)}
        for name, (source, target, delay, *more) in transitions.items()
    }
    return ao.PetriNet(places=places, transitions=tables, up=up, **{"method": "simulation", **keys})


def rate(value):
    return f"exponential(rate={value})"


def repeated(count, places, transitions, **keys):
    """Independent copies of a component, down when all are stuck."""
    return net(
        {f"{place}{i}": tokens for i in range(count) for place, tokens in places.items()},
        {
            f"{name}{i}": (f"{source}{i}", f"{target}{i}", delay)
            for i in range(count)
            for name, (source, target, delay) in transitions.items()
        },
        f"{' + '.join(f'stuck{i}' for i in range(count))} < {count}",
        **keys,
    )


def competing(count, stick=5e-6, **keys):
    """The components of Estécahandy's table 1: they stick, or trip harmlessly."""
    transitions = {
        "stick": ("ok", "stuck", rate(stick)),
        "trip": ("ok", "tripped", rate(1.74e-4)),
        "free": ("stuck", "ok", rate(0.1742)),
        "reset": ("tripped", "ok", rate(0.1742)),
    }
    return repeated(count, {"ok": 1, "stuck": 0, "tripped": 0}, transitions, **keys)


def competing_pfd(count, stick=5e-6):
    """After the first few days."""
    return (stick / (0.1742 + 1.74e-4 + stick)) ** count


def inspected(count, scale=1e6, **keys):
    """Ageing valves, renewed at half-yearly inspections when found stuck."""
    transitions = {
        "stick": ("ok", "stuck", f"weibull(scale={scale}, shape=2)"),
        "inspect": ("stuck", "ok", "periodic(4380)"),
    }
    return repeated(count, {"ok": 1, "stuck": 0}, transitions, **keys)


def inspected_pfd(count, scale=1e6):
    """At 8759 h: the first valve sticks in the second half-year, or it did before and so does the next."""

    def before(t):
        return -math.expm1(-((t / scale) ** 2))

    return (before(8759) - before(4380) + before(4380) * before(4379)) ** count


def bank(units, repair="exponential(rate=0.2)", failure=1e-4, **keys):
    """Units in parallel with one repairer."""
    transitions = {
        "fail": ("ok", "failed", rate(failure), {"servers": "unlimited"}),
        "mend": ("failed", "ok", repair),
    }
    return net({"ok": units, "failed": 0}, transitions, "ok >= 1", **keys)


def cold_pair(failure, repair, **keys):
    """A cold spare, and repairs of a fixed length."""
    transitions = {"fail": ("ok", "failed", rate(failure)), "mend": ("failed", "ok", f"fixed({repair})")}
    return net({"ok": 2, "failed": 0}, transitions, "ok >= 1", **keys)


def cold_pair_mttf(failure, repair):
    return (1 - 1 / math.expm1(-failure * repair)) / failure


def cold_pair_unavailability(failure, repair):
    """The chance that an M/D/1/2 queue is full."""
    excess = failure * repair + math.expm1(-failure * repair)
    return excess / (1 + excess)


def random_net(seed):
    """Tokens are kept, and a ring of timed transitions keeps the net alive. The others only go forward."""
    draw = random.Random(seed)
    names = [f"p{at}" for at in range(draw.randint(3, 5))]
    places = {name: draw.randint(0, 2) + (name == "p0") for name in names}
    transitions = {
        f"ring{at}": {"from": name, "to": names[at - 1], "delay": rate(draw.uniform(0.3, 2))}
        for at, name in enumerate(names)
    }
    for at in range(draw.randint(3, 9)):
        first, second = sorted(draw.sample(range(len(names)), 2))
        weight, other = draw.randint(1, 2), draw.choice(names)
        keys = {"from": {names[first]: weight}, "to": {names[second]: weight}}
        keys |= draw.choice(
            [{}, {"inhibit": {other: 2}}, {"guard": f"{other} + p0 != 2 and (p1 < 2 or p2 > 0)"}]
        )
        if draw.random() < 0.3:
            ends = [
                {"probability": 0.3, "to": keys.pop("to")},
                {"probability": 0.7, "to": {names[-1]: weight}},
            ]
            keys["outcomes"] = ends
        if draw.random() < 0.3:
            keys |= {"priority": draw.randint(0, 1), "weight": f"{draw.randint(1, 3)} + {other}"}
        else:
            keys["delay"] = rate(f"{draw.uniform(0.2, 2)} * (1 + {other} / 2)")
            keys["servers"] = draw.choice([1, 2, "unlimited"])
            keys["memory"] = draw.choice(["enabling", "age", "resample"])
        transitions[f"t{at}"] = keys
    return {"places": places, "transitions": transitions, "up": f"{names[-1]} + {names[-2]} >= 2"}
