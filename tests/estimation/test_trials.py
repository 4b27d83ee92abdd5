"""Field trials."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rcp
from tests.support import CHECKS, ONE_FIELD, needs_checks

PRICES = {"crop": "maize", "price_per_t": 150, "nitrogen_price_per_kg": 1.2}  # 8 kg of maize for a kg of nitrogen
OPTIONS = ["--crop", "maize", "--price-per-t", 150, "--nitrogen-price-per-kg", 1.2]
FORMS = ["quadratic", "quadratic-plateau", "mitscherlich"]
RATES = np.repeat(np.arange(0.0, 301, 50), 2)
SCATTER = np.tile([-0.1, 0.1], 7)
LEVELLING = 10 - 0.0002 * np.maximum(150 - RATES, 0) ** 2 + SCATTER
SATURATING = 4 + 5 * (1 - np.exp(-0.01 * RATES)) + SCATTER
FLAT = {"n": [0, 60, 120, 180, 240, 300], "yield": [6.0, 5.8, 6.1, 5.7, 5.6, 5.6]}


@pytest.fixture
def file_of(tmp_path):
    def write(columns):
        pd.DataFrame(columns).to_csv(tmp_path / "trials.csv", index=False)
        return tmp_path / "trials.csv"

    return write


@pytest.fixture
def fit_of(file_of):
    return lambda rates, yields, **options: rcp.fit_response(file_of({"n": rates, "yield": yields}), **PRICES | options)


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


@needs_checks
def test_the_minnesota_trial_as_shipped_gives_its_optimum_and_profile_interval():
    fit = rcp.fit_response(
        CHECKS / "minnesota_2012.csv",
        price_per_t=157,
        nitrogen_price_per_kg=0.88,
        form="quadratic-plateau",
        nitrogen_column="rate_n_applied_kgha",
        yield_column="yld_grain_dry_kgha",
    )
    found = fit.curves.loc[0, ["optimum_kg_ha", "profile_low", "profile_high"]]
    assert list(found) == pytest.approx([162.3, 123.1, 214.9], abs=0.05)


def test_a_plateau_is_found_and_the_default_points_to_it(cli, file_of, tmp_path):
    file = file_of({"n": RATES, "yield": LEVELLING})
    assert "give --form quadratic-plateau" in cli("fit-response", file, *OPTIONS).stderr
    curves = pd.read_csv(tmp_path / "results" / "response_curves.csv")
    assert " ".join(curves.columns).startswith(
        "crop system zone plots gamma alpha beta gamma_se alpha_se beta_se r2 optimum_kg_ha optimum_se optimum_low "
        "optimum_high confidence"
    )
    assert list(curves.loc[0, ["beta", "alpha", "gamma"]]) == pytest.approx(np.polyfit(RATES, 1000 * LEVELLING, 2))

    result = cli("fit-response", file, *OPTIONS, "--form", "quadratic-plateau")
    assert "130.00" in result.stdout and not result.stderr
    plateau = pd.read_csv(tmp_path / "results" / "response_forms.csv").set_index("form").loc["quadratic-plateau"]
    # Each of 14 plots is 100 kg off the curve.
    expected = {
        "optimum_kg_ha": 130,
        "residual_sd_kg_ha": 100 * (14 / 11) ** 0.5,
        "aicc": -2 * 14 * stats.norm.logpdf(100, scale=100) + 2 * 4 + 2 * 4 * 5 / 9,
        "aicc_above_best": 0,
    }
    assert plateau[list(expected)].to_dict() == pytest.approx(expected)
    line = pd.read_csv(tmp_path / "results" / "nitrogen.csv").loc[0, ["form", "alpha", "beta"]]
    assert list(line) == ["quadratic", pytest.approx(60), pytest.approx(-0.2)]


@pytest.mark.parametrize("lowest", [0, 100])
def test_a_mitscherlich_curve_is_recovered(fit_of, lowest):
    fit = fit_of(RATES[lowest <= RATES], SATURATING[lowest <= RATES], form="mitscherlich")
    found = fit.curves.loc[0, ["gamma", "alpha", "k", "optimum_kg_ha"]]
    assert list(found) == pytest.approx([4000, 50, 0.01, 100 * np.log(50 / 8)], rel=1e-5)


def curve_with_optimum(form, rates, level, best, log_bend):
    """Written by its optimum, where the slope is 8, and not as rcp writes it."""
    bend = np.exp(log_bend)
    if form == "mitscherlich":
        return level - 8 / bend * np.exp(-bend * (rates - best))
    if form == "quadratic-plateau":
        rates = np.minimum(rates, best + 8 / bend)
    return level + 8 * (rates - best) - bend * (rates - best) ** 2 / 2


@pytest.mark.parametrize("form", FORMS)
def test_intervals_agree_with_scipy(fit_of, form):
    harvest = 1000 * SATURATING + np.random.default_rng(1).normal(0, 250, len(RATES))
    curve = fit_of(RATES, harvest / 1000, form=form, confidence=0.95).curves.loc[0]
    start = [8000, 180, -4.6 if form == "mitscherlich" else -2]
    found, covariance = optimize.curve_fit(lambda *free: curve_with_optimum(form, *free), RATES, harvest, start)
    assert [curve["optimum_kg_ha"], curve["optimum_se"]] == pytest.approx([found[1], covariance[1, 1] ** 0.5], 1e-3)

    def squares(best):
        def residuals(free):
            return curve_with_optimum(form, RATES, free[0], best, free[1]) - harvest

        return 2 * optimize.least_squares(residuals, found[[0, 2]], x_scale=[1000, 1]).cost

    cut_off = squares(found[1]) * (1 + stats.f.ppf(0.95, 1, 11) / 11)
    assert curve["profile_low"] < found[1] < curve["profile_high"]
    assert [squares(curve["profile_low"]), squares(curve["profile_high"])] == pytest.approx([cut_off] * 2, rel=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_an_interval_is_unbounded_if_a_paying_straight_line_fits(fit_of, form):
    with pytest.warns(rcp.RcpWarning, match="unbounded above"):
        fit = fit_of(RATES, 3 + 0.02 * RATES - 2e-6 * RATES**2 + SCATTER, form=form)
    curve = fit.curves.loc[0]
    assert 300 < curve["profile_low"] < curve["optimum_kg_ha"] < curve["profile_high"] == np.inf
    assert "unbounded above" in rcp.plot.response_curves(fit).axes[0].get_legend().get_texts()[-1].get_text()


def test_free_nitrogen_is_best_at_the_plateau_and_has_no_mitscherlich_optimum(fit_of):
    curve = fit_of(RATES, LEVELLING, form="quadratic-plateau", nitrogen_price_per_kg=0).curves.loc[0]
    assert curve["profile_low"] < curve["optimum_kg_ha"] == pytest.approx(150)
    with pytest.warns(rcp.RcpWarning, match="Free nitrogen has no optimum"):
        fit = fit_of(RATES, SATURATING, form="mitscherlich", nitrogen_price_per_kg=0)
    assert fit.curves["optimum_kg_ha"][0] == np.inf


def test_a_flat_trial_is_no_prior(cli, file_of, tmp_path):
    result = cli("fit-response", file_of(FLAT), *OPTIONS)
    assert "not passed on as a prior: the trial is flat" in result.stderr and "unbounded" in result.stdout
    assert pd.read_csv(tmp_path / "results" / "nitrogen.csv").empty
    assert pd.read_csv(tmp_path / "results" / "response_curves.csv")["profile_high"][0] == np.inf
    for form in FORMS[1:]:
        assert "does not rise" in cli("fit-response", "trials.csv", "--form", form, code=2).stderr


@pytest.mark.parametrize(
    ("yields", "form", "reason"),
    [
        (6 + 1e-4 * RATES - 3e-7 * RATES**2 + SCATTER, "quadratic", "is flat"),
        (6 - 2e-5 * RATES**2 + SCATTER, "quadratic", "falls"),
        (np.where(RATES > 0, 8, 5) + SCATTER, "quadratic-plateau", "already level at 50"),
        (np.where(RATES > 0, 8, 5) + SCATTER, "mitscherlich", "already level at 50"),
    ],
)
def test_only_the_curve_that_shows_no_response_is_kept_from_the_priors(file_of, yields, form, reason):
    file = file_of({"zone": ["bad"] * 14 + ["good"] * 14, "n": [*RATES, *RATES], "yield": [*yields, *LEVELLING]})
    fit = rcp.fit_response(file, crop="maize", form=form)
    assert reason in fit.curves["no_prior_because"][0]
    assert list(fit.priors["zone"]) == ["good"]


def test_quintals_and_pooled_years_are_questioned(cli, file_of):
    plots = {
        "loc": ["Ash", "Elm"] * 7,
        "Year": [2001, 2002] * 7,
        "rep": [1, 2] * 7,
        "n": RATES,
        "yield": 10 * LEVELLING,
    }
    told = cli("fit-response", file_of(plots), *OPTIONS).stderr
    assert "yields reach 101 t/ha" in told and "adds 429 kg of crop" in told
    assert "differ in 'loc' and 'Year', but are pooled" in told
    told = cli("fit-response", file_of(plots | {"zone": plots["loc"]}), "--crop", "sugar beet").stderr
    assert "implausible" not in told and "pooled" not in told


@pytest.mark.parametrize(
    ("titles", "factors", "options"),
    [
        (("n", "yield"), (1, 10), {"yield_unit": "q/ha"}),
        (("n", "Yield (kg/ha)"), (1, 1000), {}),
        (("n", "Yield (kg/ha)"), (1, 1000), {"yield_unit": "kg/ha"}),
        (("dose", "grain_kgha"), (1, 1000), {"nitrogen_column": "Dose", "yield_column": "grain_kgha"}),
        (("Urea (kg/ha)", "yield"), (1 / 0.46, 1), {"nitrogen_column": "Urea (kg/ha)"}),
        (("n", "yield"), (1 / 1.120851, 1 / 0.06276766), {"nitrogen_unit": "lb/acre", "yield_unit": "56 lb/acre"}),
    ],
)
def test_a_file_keeps_its_own_titles_and_units(file_of, titles, factors, options):
    file = file_of({titles[0]: factors[0] * RATES, titles[1]: factors[1] * LEVELLING})
    fit = rcp.fit_response(file, form="quadratic-plateau", **PRICES, **options)
    assert fit.curves["optimum_kg_ha"][0] == pytest.approx(130, rel=1e-5)


def test_a_named_column_wins_over_one_with_the_standard_title(file_of):
    file = file_of({"n": RATES, "yield": SATURATING, "yield_t_ha": SATURATING, "dry": LEVELLING})
    with pytest.warns(rcp.RcpWarning, match="'dry' is taken to be in t/ha"):
        fit = rcp.fit_response(file, yield_column="dry")
    assert list(fit.trials["yield_t_ha"]) == pytest.approx(LEVELLING)


@pytest.mark.parametrize(
    ("titles", "options", "message"),
    [
        ("n yield", {"form": "cubic"}, "The forms are quadratic, quadratic-plateau and mitscherlich"),
        ("n yield", {"yield_column": "grain"}, "no column 'grain'.*n and yield"),
        ("n yield", {"yield_unit": "ha"}, "yield_unit: 'ha' is not a weight per area"),
        ("n yield", {"yield_unit": "bu/acre"}, "56 lb/acre"),
        ("n yield", {"yield_column": "n", "nitrogen_column": "N"}, "the same column"),
        ("dose grain", {}, "nitrogen_column and yield_column"),
        ("n grain", {}, "nitrogen_column and yield_column"),
    ],
)
def test_a_wrong_option_or_title_is_refused_with_its_remedy(file_of, titles, options, message):
    with pytest.raises(rcp.InputError, match=message):
        rcp.fit_response(file_of(dict(zip(titles.split(), (RATES, LEVELLING), strict=True))), **options)


def test_a_plateau_is_found_without_unfertilized_plots(fit_of):
    fit = fit_of(RATES[2:], LEVELLING[2:], form="quadratic-plateau")
    assert fit.curves["optimum_kg_ha"][0] == pytest.approx(130)


@pytest.mark.parametrize(
    ("form", "yields", "column", "value"),
    [("quadratic-plateau", LEVELLING / 2, "beta", -0.1), ("mitscherlich", SATURATING, "k", 0.01)],
)
def test_the_lines_of_other_forms_load_in_a_study(cli, file_of, tmp_path, study_of, form, yields, column, value):
    cli("fit-response", file_of({"n": RATES, "yield": yields}), "--crop", "a", "--form", form)
    lines = pd.read_csv(tmp_path / "results" / "nitrogen.csv").assign(alpha=np.nan)  # the study has its own rate
    study = study_of(ONE_FIELD, {"priors/nitrogen.csv": lines})
    assert (study.activities[column][0], study.warnings) == (pytest.approx(value), ())


def test_a_mitscherlich_fit_gives_lines_for_the_curves_whatever_the_form(cli, file_of, model_of, tmp_path):
    # Maize rises from 4 t towards 9. Oats is level from the second rate, so its trial shows no bend.
    step = np.where(RATES > 0, 6, 3) + SCATTER
    file_of({"crop": np.repeat(["a", "oats"], len(RATES)), "n": [*RATES, *RATES], "yield": [*SATURATING, *step]})
    assert "curve_lines.csv (none for oats" in " ".join(cli("fit-response", "trials.csv").stdout.split())
    lines = pd.read_csv(tmp_path / "results" / "curve_lines.csv")
    assert lines[["input", "crop", "k", "yield_without"]].to_numpy().tolist() == [
        ["nitrogen", "a", pytest.approx(0.01, rel=1e-5), pytest.approx(4 / 9, rel=1e-5)]
    ]
    # At the study's 150 kg, the trial's curve stands at 9 - 5 exp(-1.5).
    implied = rcp.run(model_of(ONE_FIELD, {"priors/curves.csv": lines}), "abol").curves
    assert implied["loss_at_zero_pct"][0] == pytest.approx(100 - 400 / (9 - 5 * np.exp(-1.5)), rel=1e-5)


def test_a_curve_that_starts_below_zero_gives_no_line(fit_of):
    fit = fit_of(RATES + 100, SATURATING)  # at no nitrogen, 9 - 5 e
    assert len(fit.priors) == 1 and fit.curve_lines.empty
