"""Field trials."""

import pandas as pd
import pytest

import rcp
from tests.support import CHECKS, ONE_FIELD, needs_checks


def trial(crop, alpha, beta):
    return "".join(
        f"{crop},{n},{(3125 + alpha * n + beta * n * n + e) / 1000}\n" for n in range(0, 250, 50) for e in (-9, 9)
    )


@needs_checks
def test_the_hernandez_trial_gives_its_published_optimum_and_interval():
    fit = rcp.fit_response(CHECKS / "hernandez_nitrogen.csv", price_per_t=118.1, nitrogen_price_per_kg=0.6615)
    site = fit.curves.set_index("zone").loc["S5"]
    assert site["optimum_kg_ha"] == pytest.approx(191.7198, abs=5e-5)
    assert (site["optimum_low"], site["optimum_high"]) == pytest.approx((118.93, 264.51), abs=5e-3)


def test_fitted_lines_are_ready_for_the_priors(cli, tmp_path, study_of):
    (tmp_path / "trials.csv").write_text(
        "crop,nitrogen_kg_ha,yield_t_ha\n" + trial("a", 20, -0.05) + trial("b", 2, 0.01)
    )
    result = cli("fit-response", "trials.csv", "--price-per-t", 200, "--nitrogen-price-per-kg", 1)
    assert "no curve for b: it is not concave" in result.stderr
    curves = pd.read_csv(tmp_path / "results" / "response_curves.csv")
    assert list(curves.loc[0, ["gamma", "alpha", "beta", "optimum_kg_ha"]]) == pytest.approx([3125, 20, -0.05, 150])
    study = study_of(ONE_FIELD, {"priors/nitrogen.csv": (tmp_path / "results" / "nitrogen.csv").read_bytes()})
    assert (study.activities["beta"][0], study.warnings) == (pytest.approx(-0.05), ())


@pytest.mark.parametrize(
    ("plots", "reason"),
    [
        (trial("a", 2, 0.01), "not concave"),
        (trial("a", 2, 0), "not concave"),
        ("a,0,1\na,9,2\n" * 3, "three different"),
    ],
    ids=["convex", "straight", "two rates"],
)
def test_a_trial_with_no_usable_curve_is_refused(tmp_path, plots, reason):
    (tmp_path / "trials.csv").write_text("crop,nitrogen_kg_ha,yield_t_ha\n" + plots)
    with pytest.raises(rcp.InputError, match=reason):
        rcp.fit_response(tmp_path / "trials.csv")


def test_systems_are_fitted_apart_and_an_optimum_of_nothing_is_questioned(tmp_path):
    (tmp_path / "trials.csv").write_text("system,n,yield\n" + trial("wet", 20, -0.05) + trial("dry", 10, -0.04))
    with pytest.warns(rcp.RcpWarning, match="price per tonne"):
        fit = rcp.fit_response(tmp_path / "trials.csv", crop="a", price_per_t=0.2, nitrogen_price_per_kg=1)
    assert fit.priors.set_index("system")["alpha"].to_dict() == pytest.approx({"wet": 20, "dry": 10})
