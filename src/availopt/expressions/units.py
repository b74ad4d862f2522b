"""Units. Every number is held in hours or per hour."""

from __future__ import annotations

_SPELLINGS = {
    1 / 3600: "s sec secs second seconds",
    1 / 60: "min mins minute minutes",
    1.0: "h hr hrs hour hours",
    24.0: "d day days",
    168.0: "week weeks",
    730.0: "month months",
    8760.0: "y yr yrs year years",
}

HOURS = {word: hours for hours, words in _SPELLINGS.items() for word in words.split()}
FIT = 1e-9
FIT_SPELLINGS = ("FIT", "FITs", "fit", "fits")
YEAR = HOURS["y"]
