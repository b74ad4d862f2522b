"""Probability laws as they are written, brought to one set of arguments each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from availopt.base.errors import InputError, suggest
from availopt.expressions.parser import parse
from availopt.expressions.tree import Call, Name, Node, Operation, substitute

_Z95 = 1.6448536269514722  # the 95th percentile of the standard normal law
_SIGMA = f"log(error_factor) / {_Z95}"

# For each way to write a law: its arguments, the standard arguments made of them, and what must hold.
_FORMS: Mapping[str, tuple[tuple[str, str, str], ...]] = {
    "exponential": (("rate", "rate", "rate >= 0"), ("mean", "1 / mean", "mean > 0")),
    "fixed": (("x", "x", ""),),
    "uniform": (("a b", "a; b", "a <= b"),),
    "normal": (("mean sd", "mean; sd", "sd >= 0"),),
    "lognormal": (
        ("median error_factor", f"median; {_SIGMA}", "median > 0; error_factor >= 1"),
        ("mean error_factor", f"mean * exp(-({_SIGMA})^2 / 2); {_SIGMA}", "mean > 0; error_factor >= 1"),
    ),
    "weibull": (("scale shape", "scale; shape", "scale > 0; shape > 0"),),
    "erlang": (("mean stages", "mean; stages", "mean > 0; stages >= 1; stages == floor(stages)"),),
    "gamma": (("shape scale", "shape; scale", "shape > 0; scale > 0"),),
    "beta": (("a b", "a; b", "a > 0; b > 0"),),
    "triangular": (("low mode high", "low; mode; high", "low <= mode; mode <= high"),),
    "loguniform": (("a b", "a; b", "a > 0; a <= b"),),
    "periodic": (
        ("period", "period; period", "period > 0"),
        ("period first", "period; first", "period > 0; first >= 0"),
    ),
}
_AS_DELAY = {
    "fixed": "x >= 0",
    "uniform": "a >= 0",
    "triangular": "low >= 0",
    "normal": "sd > 0 or mean >= 0",
}
# Textbooks disagree on the order or the meaning of these laws' arguments, so they are never guessed.
_NAMED_ONLY = frozenset({"exponential", "lognormal", "weibull", "gamma", "erlang"})

LAWS = tuple(_FORMS)


@dataclass(frozen=True)
class Law:
    """A law with its standard arguments.

    They are: exponential(rate), fixed(x), uniform(a, b), normal(mean, sd), lognormal(median, sigma of the
    logarithm), weibull(scale, shape), erlang(mean, stages), gamma(shape, scale), beta(a, b),
    triangular(low, mode, high), loguniform(a, b) and periodic(period, first).
    """

    name: str
    args: tuple[Node, ...]
    conditions: tuple[tuple[Node, str], ...]
    """What the arguments must satisfy, each with the message for when they do not."""


def read_law(tree: Node, *, delay: bool) -> Law:
    """The law that a call such as `weibull(scale=100, shape=2)` stands for."""
    if not isinstance(tree, Call) or tree.model:
        raise InputError(
            f"'{tree}' is not a law. Write one such as fixed({tree}) or exponential(mean={tree})."
        )
    name = tree.function
    known = [law for law in LAWS if delay or law != "periodic"]
    if name not in known:
        raise InputError(f"unknown law '{name}'.{suggest(name, known)}")
    for written, standard, conditions in _FORMS[name]:
        given = _match(tree, written.split())
        if given is not None:
            needs = _split(conditions) + (_split(_AS_DELAY.get(name, "")) if delay else [])
            return Law(
                name,
                tuple(_fill(text, given) for text in _split(standard)),
                tuple((_fill(text, given), f"{tree} needs {text}") for text in needs),
            )
    usage = " or ".join(f"{name}({', '.join(f'{a}=...' for a in form[0].split())})" for form in _FORMS[name])
    raise InputError(f"'{tree}' has the wrong arguments. Write {usage}.")


def law_branches(tree: Node) -> list[Node]:
    """The laws among which `a if condition else b` chooses, or the one law."""
    if isinstance(tree, Operation) and tree.operator == "if":
        return [*law_branches(tree.args[1]), *law_branches(tree.args[2])]
    return [tree]


def _match(call: Call, names: list[str]) -> dict[str, Node] | None:
    if len(call.children) != len(names) or (call.args and call.function in _NAMED_ONLY):
        return None
    given = dict(zip(names, call.args, strict=False)) | dict(call.keywords)
    return given if set(given) == set(names) else None


def _split(texts: str) -> list[str]:
    return [text for text in texts.split("; ") if text]


_template = cache(parse)


def _fill(text: str, given: Mapping[str, Node]) -> Node:
    return substitute(_template(text), lambda node: given[node.id] if isinstance(node, Name) else None)
