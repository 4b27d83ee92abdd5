"""Test the model against history: its study's own years, or one later study."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rcp.calibration.model import Model, require_model
from rcp.display import notebook_html
from rcp.errors import refuse
from rcp.estimation.later_year import predict_later_year
from rcp.estimation.rolling import roll
from rcp.progress import Tick, no_progress
from rcp.study.study import Study


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backcast:
    """What `backcast` found, of which it gives an example.

    Attributes
    ----------
    areas : DataFrame
        For each activity of the base year, in hectares: base_ha, observed_ha, predicted_ha, and constant_shares_ha
        (the later land, divided as in the base year). `scored` is False where there was nothing to predict.
        A rolling backcast has these rows for each `origin` and later `year`, with the `horizon` between them,
        smoothed_shares_ha (the model with no prices), and a 90% interval from low_ha to high_ha.
        In a farm survey a row is for all the farms that its region stands for, and ends with its `weight`.
    scores : DataFrame
        Each `measure` of the fit, for the `activities` and for national `crops`; if rolling, for each `horizon`.
        A theil_u below 1 beats "nothing changes".
    notes : tuple of str
        What was left out or assumed.
    """

    areas: pd.DataFrame
    scores: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def _is_rolling(self) -> bool:
        return "origin" in self.areas

    def _by_horizon(self, level: str = "activities") -> pd.DataFrame:
        """A row for each measure, and a column for each horizon."""
        table = self.scores.pivot(index="measure", columns="horizon", values=level)
        return table.reindex(self.scores["measure"].unique())

    def __repr__(self) -> str:
        scored = self.areas[self.areas["scored"]]
        if self._is_rolling:
            return f"Rolling backcast to {scored['year'].max()}: {len(scored):,} predictions"
        return f"Backcast of {len(scored):,} activities"

    def _repr_html_(self) -> str:
        table = self._by_horizon() if self._is_rolling else self.scores.set_index("measure")
        return notebook_html(repr(self), self.notes, table)


def backcast(
    model: Model | Study,
    later_study: str | Path | None = None,
    *,
    years: str | None = None,
    first_target: int | None = None,
    progress: Tick = no_progress,
) -> Backcast:
    """Predict areas that are already known, and score the predictions.

    With no later study, roll through the study's own years. The model is calibrated anew on each, is given a later
    year's land and the prices up to the year before that, and steps there as a projection does.

    Parameters
    ----------
    model : Model or Study
        For a rolling backcast, a study with five years in a row or more, or its model. With a later study, a Model
        calibrated on the earlier year.
    later_study : str or Path, optional
        A study folder in the same currency, of which only the activities are needed. The model is given its prices,
        yields, costs, subsidies and land, and adjusts to them in full. If it holds several years, its own base_year
        picks among them. Where either year lacks cost_per_ha, costs other than nitrogen count as unchanged.
    years : str, optional
        The part of the history to use, as in "1990-2007". By default all of it.
    first_target : int, optional
        The first year to score. Earlier ones still serve as origins, and their errors set the intervals.
    progress : callable, optional
        Called with 1 after each origin.

    Returns
    -------
    Backcast
        Predicted beside observed hectares, and their scores.

    Raises
    ------
    InputError
        If the history is too short, or has a gap.

    Examples
    --------
    Made-up farmers who follow last year's price of oats:

    >>> import pandas as pd, rcp
    >>> prices = [200, 200, 200, 260, 200, 150, 200, 240]
    >>> oats = [100, 100, 100, 100, 102, 101, 99, 99]
    >>> past = pd.DataFrame({"year": range(2013, 2021), "region": "Ash", "yield_t_ha": 3})
    >>> crops = [past.assign(crop="oats", area_ha=oats, price_per_t=prices)]
    >>> crops += [past.assign(crop="peas", area_ha=[200 - area for area in oats], price_per_t=200)]
    >>> priors = {"elasticities": pd.DataFrame({"crop": [""], "mean": 0.4, "sd": 0.2})}
    >>> study = rcp.make_study(pd.concat(crops), rents=pd.DataFrame({"mean": [100]}), base_year=2020, **priors)
    >>> scores = rcp.backcast(study).scores.set_index(["horizon", "measure"])["activities"]
    >>> bool(scores[1, "theil_u"] < scores[1, "smoothed_shares_theil_u"])
    True

    With the base year as the later study, nothing moves:

    >>> study = rcp.load_study()
    >>> areas = rcp.backcast(rcp.calibrate(study), study.path).areas
    >>> round(float((areas["predicted_ha"] - areas["observed_ha"]).abs().max()))
    0
    """
    if later_study is None:
        areas, scores, notes = roll(study_of(model), years, first_target, progress)
    elif years is not None or first_target is not None:
        remedy = "They choose among a study's own years: leave out the later study, or them."
        raise refuse("--years and --first-target do not go with a later study", remedy)
    else:
        require_model(model)
        assert isinstance(model, Model)
        areas, scores, notes = predict_later_year(model, later_study)
    return Backcast(areas=areas, scores=scores, notes=notes)


def study_of(given: Model | Study) -> Study:
    if not isinstance(given, Model | Study):
        raise TypeError(f"expected a Study or a Model, not a {type(given).__name__}: get one with rcp.load_study()")
    return given.study if isinstance(given, Model) else given
