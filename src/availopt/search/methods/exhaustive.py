"""Trying every architecture."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.search.methods.box import Box, row_keys
from availopt.search.methods.ledger import Ledger, Spent
from availopt.search.methods.refine import Refiner


def _every(box: Box, together: int) -> Iterator[FloatArray]:
    for first in range(0, box.architectures, together):
        yield box.numbered(first, min(first + together, box.architectures))


def try_every_design(ledger: Ledger) -> None:
    """For a space with no reals that fits under the ledger's ceiling."""
    seen = set(row_keys(ledger.designs))
    for designs in _every(ledger.box, 2**15):
        ledger.evaluate_new(designs[[key not in seen for key in row_keys(designs)]])


def refine_every_architecture(refiner: Refiner) -> bool:
    """Refine the reals of each architecture from mid-range. False if the evaluations ran out first."""
    box = refiner.box
    with suppress(Spent), np.errstate(all="ignore"):
        for designs in _every(box, 256):
            refiner.refine(box.placed(designs, np.full((len(designs), len(box.reals)), 0.5)))
        return True
    return False
