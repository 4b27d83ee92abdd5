"""A new study gets the reference priors, and importing again changes no study's kind of priors."""

import hashlib
import re
from pathlib import Path

import pandas as pd
import pytest

import rcp
from tests.importing.support import CROPS, RECIPE, edit
from tests.support import snapshot

PRIORS = Path("study/priors")
PRICES = "Crop,Price (USD/t),Nitrogen (kg/ha),Nitrogen price (USD/kg)\noats,200,80,1\nrye,150,60,1\n"
RELEASED = (
    "crop,form,demand_elasticity,source\n"
    ",mitscherlich,-0.3,placeholder -0.3: nitrogen use per hectare falls 0.3% when its price to farmers rises 1%\n"
)


@pytest.fixture
def printed(cli):
    Path("crops.csv").write_text(CROPS)
    Path("prices.csv").write_text(PRICES)
    return cli("import", "crops.csv", "prices.csv", "--into", "study").stdout


def stays_as_it_is():
    before = snapshot(PRIORS)
    for _ in range(2):
        rcp.import_study(RECIPE)
    return snapshot(PRIORS) == before


def test_a_new_study_has_reference_curves_and_indicators(printed):
    assert "oats: oats; rye: rye" in printed
    assert sorted(snapshot(PRIORS)) == ["curves.csv", "elasticities.csv", "indicators.csv", "rents.csv"]
    curves = pd.read_csv(PRIORS / "curves.csv", keep_default_na=False)
    assert dict(zip(curves["crop"], curves["yield_without"], strict=True)) == {"": 0.65, "oats": 0.48, "rye": 0.48}
    totals = rcp.run(rcp.calibrate(rcp.load_study("study")), "baseline").national("value")["baseline"]
    assert totals["calories"] == pytest.approx(580 * 3.12 + 175 * 3.26)
    assert stays_as_it_is()


def test_edits_and_deletions_survive(printed):
    edit((",0.48,", ",0.6,"), path=PRIORS / "curves.csv")
    (PRIORS / "indicators.csv").unlink()
    assert stays_as_it_is()
    (PRIORS / "curves.csv").unlink()
    (PRIORS / "nitrogen.csv").write_text("crop,demand_elasticity\n,-0.4\n")
    assert stays_as_it_is()


@pytest.mark.parametrize("elasticity", ["-0.3", "-0.5"])
def test_a_study_of_an_earlier_release_keeps_its_curve(printed, elasticity):
    for name in ("curves.csv", "indicators.csv"):
        (PRIORS / name).unlink()
    (PRIORS / "nitrogen.csv").write_bytes(RELEASED.replace(",-0.3,", f",{elasticity},").encode())
    line = f'"priors/nitrogen.csv" = "{hashlib.sha256(RELEASED.encode()).hexdigest()[:16]}"\n'
    text, count = re.subn(r'"priors/curves.csv".*\n"priors/indicators.csv".*\n', line, RECIPE.read_text("utf-8"))
    RECIPE.write_text(text, "utf-8")
    assert count == 1 and stays_as_it_is()
