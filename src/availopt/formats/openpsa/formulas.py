"""From the formula of an Open-PSA gate to an expression."""

from __future__ import annotations

from collections.abc import Callable

from availopt.base.errors import suggest
from availopt.expressions.tree import quoted
from availopt.formats.xml import Element

_REFERENCES = ("event", "gate", "basic-event", "house-event")
_INPUTS = {
    "and": None, "or": None, "xor": None, "nand": None, "nor": None, "iff": None, "atleast": None,
    "cardinality": None, "not": 1, "imply": 2,
}  # fmt: skip
"""How many inputs each connective takes, where that is fixed."""


def formula_text(element: Element, name: Callable[[Element], str], *, nested: bool = False) -> str:
    """`name` gives the study's name for a reference."""
    tag = element.tag
    if tag in _REFERENCES:
        return quoted(name(element))
    if tag == "constant":
        return "true" if truth(element) else "false"
    if tag not in _INPUTS:
        raise element.error(
            f"not supported in a formula.{suggest(tag, [*_INPUTS, *_REFERENCES, 'constant'])}"
        )
    check_count(element, _INPUTS[tag])
    text = _connected(element, [formula_text(child, name, nested=True) for child in element.children])
    return f"({text})" if nested and tag not in ("xor", "atleast") else text


def _connected(element: Element, inputs: list[str]) -> str:
    listed = ", ".join(inputs)
    match element.tag:
        case "and" | "or":
            return f" {element.tag} ".join(inputs)
        case "nand" | "nor":
            return f"not ({f' {element.tag[1:]} '.join(inputs)})"
        case "not":
            return f"not {listed}"
        case "xor":
            return f"xor({listed})"
        case "iff":  # true when an even number of its inputs are false
            return f"{'' if len(inputs) % 2 else 'not '}xor({listed})"
        case "imply":
            return f"not {inputs[0]} or {inputs[1]}"
    least = f"atleast({whole(element, 'min', len(inputs))}, {listed})"
    return (
        least
        if element.tag == "atleast"
        else f"{least} and not atleast({whole(element, 'max') + 1}, {listed})"
    )


def check_count(element: Element, *allowed: int | None) -> None:
    """None allows any number from one up."""
    count = len(element.children)
    if count not in allowed and not (count and None in allowed):
        wanted = " or ".join("at least 1" if each is None else str(each) for each in allowed)
        raise element.error(f"expected {wanted} inside, and found {count}.")


def truth(element: Element) -> bool:
    value = element.attribute("value")
    if value.lower() not in ("true", "false", "1", "0"):
        raise element.error(f"expected true or false, not '{value}'.")
    return value.lower() in ("true", "1")


def whole(element: Element, attribute: str, most: int = 10**9) -> int:
    text = element.attribute(attribute)
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) <= most):
        bound = f" from 0 to {most}" if most < 10**9 else ""
        raise element.error(f"{attribute} must be a whole number{bound}, not '{text[:40]}'.")
    return int(text)
