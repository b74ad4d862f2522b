import numpy as np
import pytest

from availopt.base.errors import InputError
from availopt.search.journal import Journal, question

FIRST, SECOND = question("a", b"designs"), question("b", b"designs")


@pytest.fixture
def path(tmp_path):
    journal = Journal(tmp_path / "checkpoint", {"seed": 1}, resume=True)
    journal.write(FIRST, np.array([[0.1, np.nan]]))
    journal.write(SECOND, np.ones((3, 2)))
    journal.close()
    return tmp_path / "checkpoint"


@pytest.mark.parametrize("lost", [1, 48, 60])
def test_a_half_written_record_is_dropped_and_the_rest_kept(path, lost):
    path.write_bytes(path.read_bytes()[:-lost])
    journal = Journal(path, {"seed": 1}, resume=True)
    assert SECOND not in journal
    np.testing.assert_array_equal(journal.read(FIRST), [[0.1, np.nan]])
    journal.close()


def test_another_search_is_refused_and_the_file_kept(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="the seed has changed"):
        Journal(path, {"seed": 2}, resume=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"\x80\x04pickle", "not a checkpoint"),
        (b"[]\n", "not a checkpoint"),
        (b'{"format": 2, "identity": {}}\n', "newer"),
    ],
)
def test_other_files_are_refused(path, content, reason):
    path.write_bytes(content)
    with pytest.raises(InputError, match=reason):
        Journal(path, {"seed": 1}, resume=True)
