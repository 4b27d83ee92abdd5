"""The order in which a period's series are worked out."""

from graphlib import CycleError, TopologicalSorter

from rcp.errors import refuse
from rcp.estimation.equations.specification import Equation, Identity, Specification


def solving_order(specification: Specification, label: str, period: str) -> list[Equation | Identity]:
    """The equations, and the identities that depend on them. `period` is where a circle would first be met.

    Other identities only make data. So does one whose series has an equation too, such as consumption per head.
    """
    relations: dict[str, Equation | Identity] = {one.y: one for one in specification.identity}
    relations |= {one.y: one for one in specification.equation}
    needs = {name: [term.series for term in one.inputs if not term.lag] for name, one in relations.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        first, *others = reversed(error.args[1])
        message = f"{first} needs {', which needs '.join(others)}: a circle, in {period} as in every period"
        remedy = f"Lag one of them, as in {others[0]}(-1), or take it out. Simultaneous equations are not solved."
        raise refuse(message, remedy, label) from error
    simulated = simulated_series(specification)
    return [relations[name] for name in order if name in simulated]


def simulated_series(specification: Specification) -> list[str]:
    """For a reader: the equations as listed, and each identity after the last equation that it depends on."""
    places = {one.y: position for position, one in enumerate(specification.equation)}
    identities = [one for one in specification.identity if one.y not in places]
    for _ in identities:
        for one in identities:
            if after := [places[term.series] for term in one.inputs if term.series in places]:
                places[one.y] = max(after)
    return sorted(places, key=places.__getitem__)
