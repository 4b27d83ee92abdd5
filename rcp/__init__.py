"""Regional crop programming: simulate fertilizer-subsidy reform.

    model = rcp.calibrate(rcp.load_study())
    results = rcp.run(model, ["abol", "targ"])
    rcp.plot.choropleth(results, "abol", "income")

The names in `__all__` are the public interface. The modules behind them are not, and load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rcp.errors import InputError, RcpError, RcpWarning, SolveError
from rcp.version import __version__

if TYPE_CHECKING:
    from rcp import plot
    from rcp.accounts.design import Design
    from rcp.accounts.outlook import Outlook
    from rcp.accounts.results import Results, Uncertainty
    from rcp.calibration.model import Model, calibrate
    from rcp.estimation.backcast import Backcast, backcast
    from rcp.estimation.equations.estimate import Equations
    from rcp.estimation.estimates import Estimates, estimate
    from rcp.estimation.trials import ResponseFit, fit_response
    from rcp.experiments.design.design import design
    from rcp.experiments.projection import project
    from rcp.experiments.run import run
    from rcp.experiments.sweep import sweep, sweep_batches
    from rcp.experiments.uncertainty import uncertainty
    from rcp.importing.importer import import_study
    from rcp.iran.replication import replicate
    from rcp.reporting.equations.saving import equations
    from rcp.reporting.loading import load_results
    from rcp.reporting.outlook.saving import save_outlook
    from rcp.reporting.prior_set import save_estimates
    from rcp.reporting.saving import save_results
    from rcp.study.folder import init_study
    from rcp.study.making import make_study
    from rcp.study.scenario import Scenario, scenario
    from rcp.study.study import Study, load_study

_HOMES = {
    "estimation.backcast": "Backcast backcast",
    "estimation.estimates": "Estimates estimate",
    "reporting.prior_set": "save_estimates",
    "accounts.results": "Results Uncertainty",
    "estimation.equations.estimate": "Equations",
    "reporting.equations.saving": "equations",
    "accounts.outlook": "Outlook",
    "experiments.projection": "project",
    "reporting.outlook.saving": "save_outlook",
    "accounts.design": "Design",
    "experiments.design.design": "design",
    "experiments.run": "run",
    "experiments.sweep": "sweep sweep_batches",
    "estimation.trials": "ResponseFit fit_response",
    "experiments.uncertainty": "uncertainty",
    "calibration.model": "Model calibrate",
    "importing.importer": "import_study",
    "iran.replication": "replicate",
    "reporting.loading": "load_results",
    "reporting.saving": "save_results",
    "study.folder": "init_study",
    "study.making": "make_study",
    "study.scenario": "Scenario scenario",
    "study.study": "Study load_study",
}
__all__ = [
    "Backcast", "Design", "Equations", "Estimates", "InputError", "Model", "Outlook", "RcpError", "RcpWarning",
    "ResponseFit", "Results", "Scenario", "SolveError", "Study", "Uncertainty", "__version__", "backcast",
    "calibrate", "design", "equations", "estimate", "fit_response", "import_study", "init_study", "load_results",
    "load_study", "make_study", "plot", "project", "replicate", "run", "save_estimates", "save_outlook",
    "save_results", "scenario", "sweep", "sweep_batches", "uncertainty",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("rcp.plot")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"rcp.{module}"), name)
    raise AttributeError(f"module 'rcp' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
