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
    from rcp.accounts.outlook import Outlook
    from rcp.accounts.results import Design, Results, Uncertainty
    from rcp.calibration.model import Model, calibrate
    from rcp.estimation.history.backcast import Backcast, backcast
    from rcp.estimation.history.estimates import Estimates, estimate
    from rcp.estimation.timeseries.estimate import Equations
    from rcp.estimation.trials.fit import ResponseFit, fit_response
    from rcp.experiments.design.design import design
    from rcp.experiments.programme import Programme, programme
    from rcp.experiments.projection import project
    from rcp.experiments.run import run
    from rcp.experiments.sweep import sweep, sweep_batches
    from rcp.experiments.uncertainty import uncertainty
    from rcp.importing.importer import import_study
    from rcp.iran.replication import replicate
    from rcp.reporting.equations import equations
    from rcp.reporting.saving import save_outlook, save_results
    from rcp.storage.loading import load_results
    from rcp.storage.priors import save_estimates
    from rcp.study.frames import make_study
    from rcp.study.scenario.language import Scenario, scenario
    from rcp.study.source import init_study
    from rcp.study.study import Study, load_study

_HOMES = {
    "accounts.outlook": "Outlook",
    "accounts.results": "Results Uncertainty Design",
    "calibration.model": "Model calibrate",
    "estimation.history.backcast": "Backcast backcast",
    "estimation.history.estimates": "Estimates estimate",
    "estimation.timeseries.estimate": "Equations",
    "estimation.trials.fit": "ResponseFit fit_response",
    "experiments.design.design": "design",
    "experiments.programme": "Programme programme",
    "experiments.projection": "project",
    "experiments.run": "run",
    "experiments.sweep": "sweep sweep_batches",
    "experiments.uncertainty": "uncertainty",
    "importing.importer": "import_study",
    "iran.replication": "replicate",
    "reporting.equations": "equations",
    "reporting.saving": "save_outlook save_results",
    "storage.loading": "load_results",
    "storage.priors": "save_estimates",
    "study.frames": "make_study",
    "study.scenario.language": "Scenario scenario",
    "study.source": "init_study",
    "study.study": "Study load_study",
}
__all__ = [
    "Backcast", "Design", "Equations", "Estimates", "InputError", "Model", "Outlook", "Programme", "RcpError",
    "RcpWarning", "ResponseFit", "Results", "Scenario", "SolveError", "Study", "Uncertainty", "__version__", "backcast",
    "calibrate", "design", "equations", "estimate", "fit_response", "import_study", "init_study", "load_results",
    "load_study", "make_study", "plot", "programme", "project", "replicate", "run", "save_estimates", "save_outlook",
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
