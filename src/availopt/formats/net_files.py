"""Studies from the Petri nets of other tools."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from availopt.base.errors import InputError, Key
from availopt.engines.chain.growth import listed
from availopt.expressions.tree import Name, Node, quoted, substitute
from availopt.formats.nets.net_file import NetFile, written
from availopt.formats.nets.pnml import read_pnml
from availopt.formats.nets.pnpro import read_pnpro
from availopt.formats.source import Source
from availopt.formats.xml import read_xml
from availopt.models.fields import described

_READERS = {"pnml": read_pnml, "project": read_pnpro}
_ANY_DELAY = "exponential(rate=1)"


def read_net(path: Path, wanted: str | None = None) -> NetFile:
    root = read_xml(path)
    if root.tag not in _READERS:
        raise root.error("expected <pnml>, or the <project> of GreatSPN.")
    net = _READERS[root.tag](root, wanted)
    if not net.keys["places"]:
        raise root.error("the net has no place.")
    for keys in net.keys["transitions"].values():
        for end in ("from", "to"):
            if not keys.get(end):
                keys.pop(end, None)
    return net


def study_document(path: Path, source: Source, wanted: str | None = None) -> dict[str, Any]:
    """The model `net`, with the long-run marking of each place as outputs.

    Untimed transitions get a rate of 1, which serves `explain`. Such a net has no outputs.
    """
    net = read_net(path, wanted)
    parameters = {name: written(tree) for name, tree in net.constants.items()}
    for name, value in net.templates.items():
        if value is None and name not in source.given:
            message = f"the template '{name}' has no value. Give it one with --set {name}=..."
            raise InputError(message, (), str(path), net.lines["parameters", name])
        parameters[name] = source.given[name] if value is None else written(value)
    model = {"type": "petri_net", **net.table()}
    for name in net.untimed:
        model["transitions"][name]["delay"] = _ANY_DELAY
    if net.untimed:
        model["note"] = f"the file gives no timing for {listed(net.untimed)}, so their rates are taken as 1."
    _locate(net, ("models", "net"), path, source)
    outputs = {} if net.untimed else _outputs(net)
    return {"title": net.title, "parameters": parameters, "models": {"net": model}, "outputs": outputs}


def _outputs(net: NetFile) -> dict[str, str]:
    places = net.keys["places"]
    outputs = {name: quoted(name) for name in net.templates}
    outputs |= {"unavailability": "net.unavailability()"} if "up" in net.keys else {}
    outputs |= {f"P({place}>0)": f"net.probability('{quoted(place)} > 0')" for place in places}
    return outputs | {f"E({place})": f"net.mean('{quoted(place)}')" for place in places}


def _locate(net: NetFile, model: Key, path: Path, source: Source, prefix: str = "") -> None:
    for key, line in net.lines.items():
        whole = ("parameters", f"{prefix}{key[1]}") if key[0] == "parameters" else (*model, *key)
        if whole not in source.places:
            source.add(whole, str(path), line)


def include(document: dict[str, Any], source: Source) -> None:
    """Fill each `petri_net` that names a `file`. Its own keys are laid over the file's."""
    for name, model in document["models"].items():
        if isinstance(model, dict) and model.get("type") == "petri_net" and "file" in model:
            try:
                document["models"][name] = _included(name, dict(model), document, source)
            except InputError as error:
                raise error.under("models", name) from None


def _included(name: str, model: dict[str, Any], document: dict[str, Any], source: Source) -> dict[str, Any]:
    file, wanted = model.pop("file"), model.pop("net", None)
    if not isinstance(file, str | Path) or not (path := source.path(file)).is_file():
        raise InputError(f"there is no file {described(file)}.", ("file",))
    net = read_net(path, None if wanted is None else str(wanted))
    parameters, variables = document.setdefault("parameters", {}), document.get("variables", {})
    if not isinstance(parameters, dict) or not isinstance(variables, Mapping):
        raise InputError("[parameters] and [variables] must be tables.")
    for template in net.templates:
        if template not in parameters and template not in variables:
            raise InputError(
                f"the file leaves '{template}' open. Make it a parameter or a variable.", ("file",)
            )

    def renamed(tree: Node) -> Node:
        return substitute(
            tree, lambda n: Name(f"{name}_{n.id}") if isinstance(n, Name) and n.id in net.constants else None
        )

    for constant, tree in net.constants.items():
        if f"{name}_{constant}" not in variables:
            parameters.setdefault(f"{name}_{constant}", written(renamed(tree)))
    _locate(net, ("models", name), path, source, f"{name}_")
    return _overlaid(net.table(renamed), model, net)


def _overlaid(table: dict[str, Any], own: Mapping[str, Any], net: NetFile) -> dict[str, Any]:
    changes = own.get("transitions", {})
    if isinstance(changes, Mapping) and (waiting := [name for name in net.untimed if name not in changes]):
        raise InputError(
            f"the file gives no timing for {listed(waiting)}. List each under 'transitions', with its delay, "
            "or as {} if it is immediate.",
            ("file",),
        )
    for key, value in own.items():
        if key in table and isinstance(table[key], dict) and isinstance(value, Mapping):
            for name, entry in value.items():
                merges = isinstance(table[key].get(name), dict) and isinstance(entry, Mapping)
                table[key][name] = {**table[key][name], **entry} if merges else entry
        else:
            table[key] = value
    return table
