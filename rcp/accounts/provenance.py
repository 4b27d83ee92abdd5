"""What a result was computed from, so that it can be traced, and told from one of other inputs."""

import hashlib
import json
import platform
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy

from rcp.accounts.variables import Variables
from rcp.arrays import ratio
from rcp.calibration.model import Model
from rcp.errors import Message
from rcp.study.scenario.language import FOR_READERS, Scenario
from rcp.study.study import Study
from rcp.version import __version__

RESULTS_FORMAT = 1


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _policy(scenario: Scenario) -> dict[str, Any]:
    return {key: value for key, value in scenario.content().items() if key not in FOR_READERS}


def fingerprints(study: Study, scenarios: Iterable[Scenario]) -> dict[str, str]:
    """What `conflict` compares. "study" is of the files' bytes, and "content" of what they say."""
    files = {name: digest for name, digest in study._hashes.items() if not name.startswith("scenarios/")}
    shocks = [_policy(study._scenario_set.get(name)) for name in sorted(set(study._priors.responses["scenario"]))]
    policies = {f"scenario {scenario.name}": _digest(_policy(scenario)) for scenario in scenarios}
    return {"study": _digest([files, shocks]), "content": _digest([study._content, shocks]), **policies}


def conflict(one: dict[str, str], other: dict[str, str]) -> bool:
    """Two results belong together unless they differ in a fingerprint that both have."""
    shared = one.keys() & other.keys()
    if "content" in shared:
        shared.discard("study")  # the bytes decide only for results that were saved without "content"
    return any(one[key] != other[key] for key in shared)


def described_inputs(study: Study) -> dict[str, dict[str, Any]]:
    keys = ("title", "unit", "subsidy_rule", "responds", "is_declared")
    return {name: {key: getattr(own, key) for key in keys} for name, own in study._inputs.items() if own.is_used}


def _terms(model: Model, name: str) -> dict[str, Any]:
    """An input's price and subsidy in the base year, as means over all that is used, and its kinds of yield curve."""
    farms = model._supply.farms
    own = farms.inputs[name]
    use, responds = farms.area * own.rate, own.curvature < 0
    kinds = {"quadratic": responds & ~own.mitscherlich, "Mitscherlich": responds & own.mitscherlich}
    return {
        **{key: float(ratio(use @ getattr(own, key), use.sum(), 0)) for key in ("price", "subsidy")},
        "curves": [kind for kind, where in kinds.items() if where.any()],
    }


def provenance(model: Model, scenarios: Iterable[Scenario]) -> dict[str, Any]:
    study, scenarios = model.study, list(scenarios)
    return {
        "format": RESULTS_FORMAT,
        "versions": {
            "rcp": __version__,
            "python": platform.python_version(),
            **{module.__name__: module.__version__ for module in (np, scipy, pd)},
        },
        "study": {
            "name": study.name,
            "currency": study.currency,
            "base_year": study.base_year,
            "notes": list(study.notes),
            **({"caveat": first.values} if isinstance(first := next(iter(study.notes), ""), Message) else {}),
            "priors": study._priors.name,
            "shrinkage": study._priors.shrinkage,
            "zone_spread": study._priors.zone_spread,
            **(
                {"technique_correlation": study._priors.technique_correlation}
                if "technique" in study.activities
                else {}
            ),
        },
        "input_hashes": study._hashes,
        "fingerprints": fingerprints(study, scenarios),
        "variables": Variables.of(model._supply.farms, scenarios).described(),
        "inputs": {name: own | _terms(model, name) for name, own in described_inputs(study).items()},
    }
