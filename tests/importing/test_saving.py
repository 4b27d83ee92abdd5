"""An import and `rcp init` change a folder all at once or not at all, and what they write reads back the same."""

import errno
import shutil
from pathlib import Path

import pytest

import rcp
from rcp import staging
from tests.importing.support import CROPS, PRICES, RECIPE, edit, figures

pytestmark = pytest.mark.filterwarnings("ignore::rcp.RcpWarning")
DEARER = ('"price in USD/t"', '"price in 0.9 EUR/t"')


def contents(folder="study"):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def fail_at(patch, name, fault):
    """The first move of a file or folder of this name fails."""
    replace, faults = Path.replace, [fault]

    def move(source, target):
        if source.name == name and faults:
            raise faults.pop()
        return replace(source, target)

    patch.setattr(Path, "replace", move)


@pytest.mark.parametrize("locked", ["activities.csv", "import.toml"])
def test_a_file_that_is_open_in_excel_leaves_the_study_as_it_was(imported, monkeypatch, locked):
    imported(CROPS, PRICES)
    edit(DEARER)
    before = contents("study/regions")
    fail_at(monkeypatch, locked, PermissionError(errno.EACCES, "In use"))
    with pytest.raises(rcp.InputError, match="open in Excel"):
        rcp.import_study(RECIPE)
    assert contents("study/regions") == before
    study = rcp.import_study(RECIPE)
    assert (study.currency, figures(study, "price_per_t")["Ash oats"]) == ("EUR", pytest.approx(180))


def test_a_first_import_that_fails_leaves_only_its_recipe(imported, monkeypatch):
    fail_at(monkeypatch, "priors", OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(rcp.InputError, match="Make room"):
        imported(CROPS, PRICES)
    assert list(contents()) == [RECIPE]


def test_an_import_that_was_killed_is_undone_when_the_study_is_opened(imported, monkeypatch):
    imported(CROPS, PRICES)
    edit(DEARER)
    before = contents()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_at(patch, "activities.csv", KeyboardInterrupt())
        patch.setattr(staging, "_undo_unfinished", lambda folder: None)
        patch.setattr(shutil, "rmtree", lambda *_, **__: None)
        rcp.import_study(RECIPE)
    assert contents() != before
    assert rcp.load_study("study").currency == "USD" and contents() == before


def test_init_on_a_full_disk_leaves_nothing_and_works_once_there_is_room(tmp_path, monkeypatch):
    def cut_short(source, target):
        target.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(rcp.InputError, match="Make room on its disk"):
        patch.setattr(shutil, "copyfile", cut_short)
        rcp.init_study(tmp_path / "new" / "out", example="mixed")
    assert not contents(tmp_path)
    assert (rcp.init_study(tmp_path / "new" / "out", example="mixed") / "regions").is_dir()


def test_names_that_start_like_formulas_are_guarded_and_come_back(imported):
    study = imported(*(text.replace("Ash", "=1+1").replace("rye", "-rye") for text in (CROPS, PRICES)))
    assert "'=1+1,'-rye" in Path("study/regions/activities.csv").read_text(encoding="utf-8")
    assert figures(study, "area_ha")["=1+1 -rye"] == 50
    for name in ("-rye", "'-rye"):  # the second is what a scenario once had to say
        Path("study/scenarios/dear.toml").write_text(f'[[change]]\nwhat = "crop_price"\nscale = 2\ncrops = ["{name}"]')
        assert "dear" in rcp.load_study("study").scenarios
