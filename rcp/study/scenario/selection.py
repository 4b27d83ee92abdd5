"""What a scenario's filters select: fields, activities, flows of goods, or resources."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rcp.arrays import Bools
from rcp.errors import InputError, Problem, refuse
from rcp.reading.names import Names
from rcp.study.catalogue import NEEDS_TECHNIQUES, Catalogue
from rcp.study.inputs import NITROGEN, Input
from rcp.study.levers import LEVERS, Subject
from rcp.study.scenario.language import Change, Filtered, Limit
from rcp.study.sector import Sector

_UNDER_CROPS = ("crop", "animal", "process", "commodity")
_LACKING = {
    "fields": "has no area",
    "activities": "has no area or head",
    "flows": "has no price",
    "resources": "has none",
}
_FEW_MEMBERS = 50  # up to so many, Python finds names quicker than an index


class Selector:
    """The filter `crops` takes commodities too, and animals and processes, whose price is their products'."""

    def __init__(
        self,
        activities: pd.DataFrame,
        catalogue: Catalogue,
        sector: Sector,
        inputs: dict[str, Input],
        indicators: list[str],
    ) -> None:
        self.catalogue, self.inputs, self.indicators = catalogue, inputs, indicators
        self.limitable = [*inputs, *indicators, "area"]
        # Water that is only a column of the activities is reached only by its name.
        self.usual_inputs = [name for name, input_ in inputs.items() if input_.is_declared or name == NITROGEN]
        self._resources = sector.constraints[sector.constraints["kind"] == "resource"]
        fields = activities.filter(["region", "zone", "crop", "system", "technique", "cost_per_ha"])
        every = flows = fields
        if len(sector.livestock):
            herds = sector.livestock[["region", "zone", "animal", "cost_per_head"]]
            herds = herds.rename(columns={"animal": "crop", "cost_per_head": "cost_per_ha"})
            every = pd.concat([fields, herds.assign(system="", technique="")[fields.columns]], ignore_index=True)
        if len(sector.flows):
            others = every.iloc[sector.flows["activity"].to_numpy()].reset_index(drop=True)
            is_product = (sector.flows["t_per_unit"] > 0) & (sector.flows["activity"] >= len(fields))
            others = others.assign(
                seller=others["crop"].where(is_product.to_numpy(), ""), crop=sector.flows["commodity"].to_numpy()
            )
            flows = pd.concat([fields.assign(seller=""), others], ignore_index=True)
        self._frames: dict[Subject, pd.DataFrame] = {
            "fields": fields,
            "activities": every,
            "flows": flows,
            "resources": self._resources.rename(columns={"name": "resource"}),
        }
        self._columns: dict[tuple[Subject, str], tuple[np.ndarray, pd.Index]] = {}

    def ids(self, kind: str, typed: str) -> list[str]:
        """What a typed name stands for; a group stands for its crops. Empty if it is unknown."""
        names, crops = self.catalogue.names, self.catalogue.crops
        for candidate in _UNDER_CROPS if kind == "crop" else [kind]:
            if found := names[candidate].find(typed):
                return [found]
        if kind == "crop" and (group := names["group"].find(typed)):
            return list(crops.index[crops["group"] == group])
        return []

    def resolve(self, filters: dict[str, list[str]], subject: Subject, label: str) -> dict[str, list[str]]:
        """The same filters in ids. Each name, and all of them together, must match something."""
        if self._frames[subject].empty:
            raise InputError(
                Problem("no_resources", "the study has no resources", "List them in regions/resources.csv.", label)
            )
        resolved: dict[str, list[str]] = {}
        problems = []
        for key, typed_names in filters.items():
            kind = _kind(key)
            resolved[key] = []
            for typed in typed_names:
                found = self.ids(kind, typed)
                resolved[key] += found
                if not found:
                    message = f"is not a {kind} of this study"
                    problems.append(
                        Problem("unknown_filter", message, self._hint(kind, typed), f"{label} {key}", value=typed)
                    )
                elif key == f"{kind}s" and not self.select({key: found}, subject).any():
                    remedy = (
                        "Remove it: a technique that nobody uses cannot appear."
                        if kind == "technique"
                        else "Remove it."
                    )
                    problems.append(
                        Problem("filter_selects_nothing", _LACKING[subject], remedy, f"{label} {key}", value=typed)
                    )
        if not problems and not self.select(resolved, subject).any():
            problems.append(
                Problem("filters_match_nothing", "its filters together match nothing", "Loosen or remove one.", label)
            )
        if problems:
            raise InputError(*problems)
        return resolved

    def inputs_of(self, change: Change) -> list[str]:
        """Unless they are named, a factor or a zero reaches all, and any other amount is nitrogen's."""
        is_general = change.suits_any_input or change.except_inputs is not None
        names = change.inputs or (self.usual_inputs if is_general else [NITROGEN])
        return [name for name in dict.fromkeys(names) if name not in (change.except_inputs or [])]

    def input_ids(self, typed: Iterable[str], place: str) -> list[str]:
        return [self.catalogue.names["input"].require(name, "an input of this study", place) for name in typed]

    def limited(self, typed: str, place: str) -> str:
        return Names.of(self.limitable).require(typed, "something that can be limited", place)

    def subject_of(self, step: Filtered) -> Subject:
        """A limit on an indicator counts animals too."""
        return "activities" if isinstance(step, Limit) and step.what in self.indicators else step.subject

    def _resolve_indicator(self, change: Change, label: str) -> Change:
        if not self.indicators:
            raise refuse(
                "no_indicators", "the study has no indicator to tax", "Give one in priors/indicators.csv.", label
            )
        if change.indicator is None:
            return change
        name = Names.of(self.indicators).require(change.indicator, "an indicator of this study", f"{label} indicator")
        return change.model_copy(update={"indicator": name})

    def resolve_inputs(self, change: Change, label: str) -> Change:
        """With its inputs or its indicator in ids. An amount that could be for several inputs is marked nitrogen's."""
        if LEVERS[change.what].per_indicator:
            return self._resolve_indicator(change, label)
        if not change.per_input:
            return change
        named = {key: typed for key in ("inputs", "except_inputs") if (typed := getattr(change, key)) is not None}
        update = {key: self.input_ids(typed, f"{label} {key}") for key, typed in named.items()}
        if not named and not change.suits_any_input and len(self.usual_inputs) > 1:
            update["inputs"] = [NITROGEN]
        change = change.model_copy(update=update)
        if change.inputs == [] or not self.inputs_of(change):
            raise refuse("inputs_match_nothing", "its filters leave no input", "Loosen or remove one.", label)
        fields = self.select(change.filters(), "fields")
        for name in change.inputs or []:
            if not self.inputs[name].rate[fields].any():
                remedy = "Name another in inputs, or loosen the other filters."
                raise refuse("input_not_used_there", "is not used where this applies", remedy, f"{label} inputs", name)
            if gaps := int(np.sum(~self.inputs[name].given[fields])):
                message = f"has no rate in {gaps:,} of the {fields.sum():,} activities where this applies"
                raise refuse("input_with_gaps", message, "Give it, with 0 where none is used.", f"{label} inputs", name)
        return change

    def _hint(self, kind: str, typed: str) -> str:
        names = self.catalogue.names
        if kind == "technique" and not names[kind].ids:
            return NEEDS_TECHNIQUES
        if kind == "crop" and not names[kind].closest(typed):
            return Names.of(id_ for candidate in (*_UNDER_CROPS, "group") for id_ in names[candidate].ids).hint(typed)
        return names[kind].hint(typed)

    def select(self, filters: dict[str, list[str]], subject: Subject) -> Bools:
        frame = self._frames[subject]
        selected = np.ones(len(frame), dtype=bool)
        for key, ids in filters.items():
            named = self._is_in(subject, _kind(key), ids)
            if _kind(key) == "crop" and "seller" in frame:
                named |= self._is_in(subject, "seller", ids)
            selected &= named != key.startswith("except_")
        return selected

    def column(self, subject: Subject, column: str) -> tuple[np.ndarray, pd.Index]:
        """Each row's code, and the ids that the codes stand for."""
        if (subject, column) not in self._columns:
            self._columns[subject, column] = pd.Index(self._frames[subject][column]).factorize()
        return self._columns[subject, column]

    def _is_in(self, subject: Subject, column: str, ids: list[str]) -> Bools:
        codes, members = self.column(subject, column)
        if len(members) > _FEW_MEMBERS:
            # A design by region asks this for each region, and comparing codes is far quicker than pandas' isin.
            wanted = np.array([members.get_loc(id_) for id_ in ids if id_ in members])
            return np.isin(codes, wanted, kind="sort")
        return np.asarray(np.array([member in ids for member in members.tolist()], dtype=bool)[codes])

    def rows(self, filters: dict[str, list[str]], subject: Subject) -> pd.DataFrame:
        return self._frames[subject][self.select(filters, subject)]

    def describe_resource(self, row: int) -> str:
        return "{name} in {region}".format_map(self._resources.iloc[row].to_dict())


def _kind(key: str) -> str:
    return key.removeprefix("except_").removesuffix("s")
