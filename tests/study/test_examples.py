"""`rcp init --example`."""

import pytest

import rcp
from benchmarks.synthetic import write_files
from tests.support import snapshot

SERIES = {"README.md": "# Series\n\n```sh\nrcp fit a.toml\n```\n\n```sh\nlater\n```\n", "data/a.csv": "x\n1\n"}


@pytest.fixture
def series(tmp_path_factory, monkeypatch):
    examples = tmp_path_factory.mktemp("examples")
    monkeypatch.setattr("rcp.study.source.EXAMPLES", examples)
    return write_files(examples / "series", SERIES)


def test_an_example_is_copied_whole_and_says_what_to_run(cli, series, tmp_path):
    told = cli("init", "mine", "--example", "series").stdout
    assert snapshot(tmp_path / "mine") == snapshot(series)
    assert told.endswith("In that folder:\n  rcp fit a.toml\n")
    with pytest.raises(rcp.InputError, match=r"already holds README\.md and data"):
        rcp.init_study("mine", example="series")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--example", "serie"], "Did you mean series?"),
        (["--example", ".."], "The choices are series."),
        (["--example", "series", "--template"], "Ask for one of them."),
    ],
)
def test_a_wrong_example_writes_nothing(cli, series, tmp_path, options, told):
    assert told in cli("init", "mine", *options, code=2).stderr
    assert not snapshot(tmp_path)
