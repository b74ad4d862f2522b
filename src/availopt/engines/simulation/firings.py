"""How often each transition fires in a history: the means and their histograms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.simulation.long_run import bare_tally
from availopt.engines.simulation.samples import FIRST_BLOCK
from availopt.engines.simulation.trial import Trial

_BINS = 30
_HISTORIES, _EVENTS, _NUMBERS = 10_000, 1_000_000, 2_000_000


def _histogram(counts: FloatArray) -> dict[str, Any]:
    """`histories[k]` had from `first + k * width` firings up to the next bin."""
    first = int(counts.min())
    width = math.ceil((counts.max() - first + 1) / _BINS)
    histories = np.bincount(((counts - first) // width).astype(np.int64)).tolist()
    return {"mean": float(counts.mean()), "first": first, "width": width, "histories": histories}


def firing_counts(trial: Trial, horizon: float, histories: int) -> dict[str, Any]:
    """From the first histories of the plain run, as many as are cheap."""
    transitions, tally = trial.system.transitions, bare_tally(trial, horizon)
    first = tally.width
    numbers = {name: first + at for at, name in enumerate(dict.fromkeys(t.name for t in transitions))}
    channels = np.array([numbers[t.name] for t in transitions], np.int32)
    tally = tally._replace(channels=channels, width=first + len(numbers))
    played = trial.play(tally, range(min(histories, FIRST_BLOCK)))
    cheap = int(
        min(histories, _HISTORIES, _EVENTS * len(played.cells) / played.events, _NUMBERS / tally.width)
    )
    cells = (trial.play(tally, range(cheap)) if cheap > len(played.cells) else played).cells[:, 0]
    each = {name: _histogram(cells[:, channel]) for name, channel in numbers.items()}
    return {"time": horizon, "histories": len(cells), "transitions": each}
