"""`availopt schema`."""

from availopt.cli import common, terminal


def command(as_json: common.Json = True) -> None:
    """Print the JSON Schema of the study file, for editors."""
    from availopt.formats.schema import study_schema

    terminal.show_json(study_schema())
