"""Backcasts whose every number can be worked out."""

import pytest

import rcp
from tests.support import HEADER, TWO_CROPS


@pytest.fixture
def backcast_of(model_of, folder_of):
    def backcast(later_rows, files=TWO_CROPS):
        return rcp.backcast(model_of(files), folder_of({"regions/activities.csv": f"{HEADER}\n{later_rows}"}))

    return backcast


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        # Both margins fall far below the rent, and a's by 120 less than b's: 120 / (20 + 40) hectares move.
        ("A,a,100,5,200,2480\nA,b,50,4,500,2900\n", [102, 48]),
        # 300 more hectares are divided against the slopes of 20 and 40.
        ("A,a,225,5,200,600\nA,b,225,4,500,900\n", [300, 150]),
        # b falls 4,000 behind a, and 3,000 would end it.
        ("A,a,100,5,200,1600\nA,b,50,4,500,5900\n", [150, 0]),
    ],
    ids=["losses", "more land", "a crop ends"],
)
def test_all_of_the_later_land_is_used(backcast_of, later, expected):
    assert list(backcast_of(later).areas["predicted_ha"]) == pytest.approx(expected)
