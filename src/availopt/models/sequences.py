"""The sequences of events that lead a state model to failure, largest first."""

from __future__ import annotations

from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.base.sheets import Sheet
from availopt.engines.circuit import CONSTANT
from availopt.engines.sequences.engine import STEPS, not_exponential
from availopt.engines.system import TransitionSystem
from availopt.models.model import Explanation

_LISTED = 30
_CANDIDATES = 100
"""Ranked by an estimate. Their chances are then computed, and the largest are listed."""
_SHARE_OF_LIMIT = 20
_AIM = 1e-3
_WORK = 5e8


def explain_sequences(system: TransitionSystem, parameters: FloatArray, time: float) -> Explanation:
    """Where sequences cannot be listed, a note says why."""
    if system.circuit.operation[system.lost] == CONSTANT and not system.circuit.constants[system.lost]:
        return Explanation(
            {"sequences": []}, notes=["it has no down state, so no sequence leads to failure."]
        )
    try:
        if error := not_exponential(system):
            raise error
        return _explanation(system, parameters, time)
    except InputError as reason:
        return Explanation({"sequences": []}, notes=[f"no sequence is listed: {reason.message}"])


def _explanation(system: TransitionSystem, parameters: FloatArray, time: float) -> Explanation:
    from availopt.engines.sequences.bounds import bounds
    from availopt.engines.sequences.fragment import FAILURE
    from availopt.engines.sequences.listing import Listing
    from availopt.engines.sequences.search import Search
    from availopt.engines.walk import Stepper

    search = Search(system, parameters, time, STEPS.value // _SHARE_OF_LIMIT)
    search.refine(_AIM, least_steps=5000)
    listing = Listing(search.fragment, Stepper(system, parameters))
    candidates = listing.likeliest(search.haste, search.returning, _CANDIDATES)
    found = bounds(listing.unfolded(candidates), np.array([time], float), 1e-7, _WORK)
    low, high = (float(side[0]) for side in found.unreliability())
    middles = (found.low + found.high)[0, FAILURE:-1] / 2
    largest = sorted(zip(candidates, middles[1:].tolist(), strict=True), key=lambda pair: -pair[1])[:_LISTED]
    whole = float(middles.sum() + found.cut_off[0] / 2)
    sequences: list[dict[str, Any]] = [
        {"events": list(events), "probability": chance, "share": chance / whole}
        for events, chance in largest
        if chance > 0
    ]
    summary = {"value": whole, "low": low, "high": high, "cut_off": float(found.cut_off[0])}
    notes = [] if high else [f"no sequence leads to failure within {time:g} h."]
    if high - low > 0.02 * high:
        notes.append(
            f"the sequences only bound the unreliability, between {low:.3g} and {high:.3g}, so their "
            "shares are rough and large ones may be missing."
        )
    sheets = [_sheet(sequences, time, low, high)] if sequences else []
    return Explanation({"sequences": sequences, "unreliability": summary}, sheets, notes)


def _sheet(sequences: list[dict[str, Any]], time: float, low: float, high: float) -> Sheet:
    rows = [
        (rank, " > ".join(each["events"]) or "(down from the start)", each["probability"], each["share"])
        for rank, each in enumerate(sequences, 1)
    ]
    note = (
        f"They make {sum(each['share'] for each in sequences):.1%} of the unreliability, which lies between "
        f"{low:.6g} and {high:.6g}. Each starts at the last departure from the initial state."
    )
    title = f"sequences to failure within {time:g} h"
    return Sheet("sequences", title, ("rank", "events", "probability", "share"), rows, note)
