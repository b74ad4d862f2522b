"""Studies for the tests of dispersion and spares, written as Python objects."""

from pathlib import Path

from availopt.base.parallel import Workers
from availopt.dispersion.disperse import disperse
from availopt.engines.questions import Settings
from availopt.formats.source import Source
from availopt.formats.study_file import compile_objects
from availopt.spares.sizing import size_spares


def compiled(**document):
    return compile_objects(document, Source(Path()))


def dispersed(seed=1, jobs=1, **document):
    study = compiled(**document)
    return disperse(study, study.space.point(), Settings(seed, Workers(jobs)))


def of_laws(laws, outputs, seed=1, **dispersion):
    """The dispersion of outputs over parameters that have a law each and nothing else."""
    parameters = {name: 1 for name in laws if name != "correlations"}
    return dispersed(seed, parameters=parameters, outputs=outputs, uncertainty=laws, dispersion=dispersion)


def stocked(items, bases=None, **keys):
    """Each column of `items` and of `bases` serves the key of the same name."""
    tables, spares = {}, {"items": "items"} | ({"bases": "bases"} if bases else {})
    for table, columns in (("items", items), ("bases", bases)):
        if columns:
            rows = [f"{table[0]}{at}" for at in range(len(next(iter(columns.values()))))]
            tables[table] = {"name": rows, **{key: list(values) for key, values in columns.items()}}
            spares |= {key: f"{table}.{key}" for key in columns}
    return size_spares(compiled(tables=tables, spares=spares | keys), Settings(1))
