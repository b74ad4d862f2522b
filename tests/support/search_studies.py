"""Small studies for the tests of the search."""

from pathlib import Path

import availopt as ao

STUDIES = Path(__file__).parents[2] / "studies"


def three_stages(**optimize):
    """Sixty-four designs."""
    return ao.Study(
        variables={name: ao.Integer(1, 4) for name in "abc"},
        outputs={"up": "(1 - 0.1^a) * (1 - 0.2^b) * (1 - 0.05^c)", "cost": "2 * a + 3 * b + 5 * c"},
        optimize=optimize,
    )


def mixed(cost="n + 1 / x + 4 / y", **optimize):
    """With the default cost the optimum is n = 3, x = 1, y = 2, at a cost of 6."""
    return ao.Study(
        variables={"n": ao.Integer(1, 9), "x": ao.Real(0.1, 10), "y": ao.Real(0.1, 10)},
        outputs={"cost": cost},
        optimize={"minimize": "cost", "subject_to": ["x + y <= n"], "evaluations": 1500, **optimize},
    )
