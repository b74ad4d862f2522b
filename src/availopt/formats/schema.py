"""The JSON Schema of the study file, made from the classes that validate it."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from availopt.formats.tables.grid import TableFile
from availopt.models.fields import Keys
from availopt.models.registry import TYPES, model_class
from availopt.study.definition import FORMAT, SECTIONS, section_class
from availopt.study.variables import Variable

_TEXT = {"type": "string"}
_FORMULA = {"type": ["number", "string", "boolean"]}
_PATHS = {"type": ["string", "array"], "items": _TEXT}


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Any:
        """A key that is reshaped before validation may also be one value, or a list."""
        described = super().function_before_schema(schema)
        if "json_schema_input_schema" in schema:
            return described
        return {"anyOf": [described, {"type": ["number", "string", "boolean", "array"]}]}

    def nullable_schema(self, schema: Any) -> Any:
        """TOML has no null."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Any:
        described = super().default_schema(schema)
        return {key: value for key, value in described.items() if (key, value) != ("default", None)}

    def get_union_of_schemas(self, schemas: list[Any]) -> Any:
        if [schema.get("type") for schema in schemas] == _FORMULA["type"]:
            return dict(_FORMULA)
        return super().get_union_of_schemas(schemas)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _each(entry: dict[str, Any], description: str) -> dict[str, Any]:
    return {"type": "object", "description": description, "additionalProperties": entry}


def study_schema() -> dict[str, Any]:
    """It checks keys and their shapes. Expressions and names are for `availopt check`."""
    models = {kind: model_class(kind) for kind in TYPES}
    sections = {name: section_class(name) for name in SECTIONS}
    classes: list[type[Keys]] = [Variable, TableFile, *models.values(), *sections.values()]
    found, schema = models_json_schema(
        [(each, "validation") for each in classes], schema_generator=_AsWritten
    )
    refs = {each: ref for (each, _), ref in found.items()}
    by_type = []
    for kind, model in models.items():
        keys = schema["$defs"][refs[model]["$ref"].rpartition("/")[2]]["properties"]
        keys["type"] = {"const": kind}
        if kind == "petri_net":
            keys["file"] = _TEXT  # read, and replaced by the net's keys, before validation
        by_type.append({"if": {"properties": {"type": keys["type"]}}, "then": refs[model]})
    model_schema = {"required": ["type"], "properties": {"type": {"enum": list(TYPES)}}, "allOf": by_type}
    return {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": "availopt study",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            "format": {"type": "integer", "minimum": 1, "maximum": FORMAT},
            "title": _TEXT,
            "description": _TEXT,
            "libraries": _PATHS,
            "types": _each({"type": "object"}, "Reusable subnets and component types."),
            "tables": _each({"anyOf": [_TEXT, refs[TableFile]]}, "CSV or .xlsx files, relative to this one."),
            "parameters": _each(_FORMULA, "Numbers or expressions, in any order."),
            "variables": _each(refs[Variable], "What the search may change."),
            "models": _each({"type": "object", **model_schema}, "The system's behaviour."),
            "outputs": _each(_FORMULA, "What to compute. They may use each other."),
            **{name: refs[section] for name, section in sections.items()},
        },
        **schema,
    }
