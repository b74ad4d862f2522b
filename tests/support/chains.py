"""Textbook solution of a small chain given by its moves, to check the chain engine against."""

import numpy as np
import pytest
from scipy.linalg import expm

import availopt as ao


class Textbook:
    """`moves(state)` yields (rate, next state). Good for moderate rates only, since it subtracts."""

    def __init__(self, initial, moves, down, lost=None):
        self.states, number, entries = [initial], {initial: 0}, []
        for state in self.states:
            for rate, following in moves(state):
                if rate > 0:
                    if following not in number:
                        number[following] = len(self.states)
                        self.states.append(following)
                    entries.append((number[state], number[following], rate))
        self.generator = np.zeros((len(self.states), len(self.states)))
        for source, target, rate in entries:
            self.generator[source, target] += rate
            self.generator[source, source] -= rate
        self.down, self.lost = self.values(down), self.values(lost or down)
        self.failing = (1 - self.down) * (self.generator @ self.down)

    def values(self, function):
        return np.array([float(function(state)) for state in self.states])

    def at(self, t):
        return expm(self.generator * t)[0]

    def time_in(self, t):
        size = len(self.states)
        return expm(np.block([[self.generator, np.eye(size)], [np.zeros((size, 2 * size))]]) * t)[0, size:]

    def long_run(self):
        step = expm(self.generator / max(-self.generator.min(), 1e-9))
        for _ in range(50):
            step = step @ step
            step /= step.sum(axis=1, keepdims=True)
        return step[0]

    def figures(self, t):
        alive = self.lost == 0
        stopped = self.generator * alive[:, None]
        return {
            f"unavailability({t})": self.at(t) @ self.down,
            f"availability({t})": self.at(t) @ (1 - self.down),
            f"mean_unavailability({t})": self.time_in(t) @ self.down / t,
            f"failures({t})": self.time_in(t) @ self.failing,
            f"unreliability({t})": expm(stopped * t)[0] @ self.lost,
            "unavailability()": self.long_run() @ self.down,
            "failure_frequency()": self.long_run() @ self.failing,
            "mttf()": np.linalg.solve(-self.generator[alive][:, alive], np.ones(alive.sum()))[0],
        }


def evaluated(model, measures):
    """The evaluation of a study whose outputs m0, m1... are these measures of the model `m`."""
    outputs = {f"m{at}": f"m.{measure}" for at, measure in enumerate(measures)}
    return ao.Study(models={"m": model}, outputs=outputs).evaluate()


def figures(model, measures):
    return dict(zip(measures, evaluated(model, measures).outputs.values(), strict=True))


def details(model, measure="unavailability(1)"):
    return evaluated(model, [measure]).to_json()["models"]["m"]


def assert_figures(model, expected, rel=1e-8, least=0.0):
    assert figures(model, expected) == pytest.approx(expected, rel=rel, abs=least)


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def net(transitions, up="true", method="exact", **places):
    """A Petri net whose places are empty unless given."""
    named = (move.get(end, []) for move in transitions.values() for end in ("from", "to"))
    empty = {place: 0 for ends in named for place in ([ends] if isinstance(ends, str) else ends)}
    return ao.PetriNet(up=up, places=empty | places, transitions=transitions, method=method)


def delayed(source, target, law, **keys):
    return {"from": source, "to": target, "delay": law, **keys}


def timed(source, target, rate, **keys):
    return delayed(source, target, f"exponential(rate={rate})", **keys)
