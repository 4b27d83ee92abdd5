"""matplotlib before 3.11 cannot shape Persian. A figure says so if it shows some, and only then."""

import warnings

import matplotlib
import pytest
from matplotlib.textpath import TextPath

import rcp
from rcp.reporting.figures import style
from tests.support import TWO_CROPS, change, policy

WHEAT = "گندم"
PERSIAN_REGION = {"regions/regions.csv": "region,name\nA,اصفهان\n"}
PERSIAN_ALIAS = {"regions/regions.csv": "region,aliases\nA,اصفهان\n"}
PERSIAN_CROP = {"regions/crops.csv": f"crop,name\na,{WHEAT}\nb,barley\n"}
PERSIAN_NOTE = {"regions/dataset.toml": f"notes = ['{WHEAT}']"}


def warns_of_shaping(results):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rcp.plot.regions(results, "test")
    return any("backwards" in str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("files", "shown"), [(PERSIAN_REGION, True), (PERSIAN_NOTE, True), (PERSIAN_ALIAS, False), (PERSIAN_CROP, False)]
)
def test_only_text_that_is_drawn_unshaped_gives_a_warning(model_of, monkeypatch, files, shown):
    results = rcp.run(model_of(TWO_CROPS, files), policy(change("cost", scale=1.1)))
    monkeypatch.setattr(style, "_SHAPES_TEXT", False)
    assert warns_of_shaping(results) == shown
    monkeypatch.setattr(style, "_SHAPES_TEXT", True)
    assert not warns_of_shaping(results)


def test_the_warning_follows_what_this_matplotlib_does():
    # Three joined behs are far narrower than three that stand alone.
    one, three = (TextPath((0, 0), "ب" * count, size=10).get_extents().width for count in (1, 3))
    assert (three < 2.5 * one) == style._SHAPES_TEXT, matplotlib.__version__
