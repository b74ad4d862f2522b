"""Running the command inside the test's process."""

import contextlib
import io
import json
from typing import NamedTuple

from availopt.cli.app import execute


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_not_strict)


def _not_strict(constant):
    raise AssertionError(f"{constant} is not strict JSON")


def availopt(*args):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = execute([str(arg) for arg in args])
    return Done(status, out.getvalue(), err.getvalue())
