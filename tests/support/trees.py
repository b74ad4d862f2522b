"""Short ways to ask a tree, and to compare."""

import pytest

import availopt as ao


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def tree(top, events=None, **keys):
    return {"type": "fault_tree", "top": top, "events": events or {}, **keys}


def unit(failure_rate, **keys):
    """One unit as a chain, so that a tree meets it as another model."""
    return {"type": "redundancy", "required": 1, "installed": 1, "failure_rate": failure_rate, **keys}


def ask(expression, models, **tables):
    return ao.Study(models=models, outputs={"x": expression}, **tables).evaluate().outputs["x"]
