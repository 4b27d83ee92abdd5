"""Write a scenario as the file that reads back to it."""

import tomlkit

from rcp.study.scenario import Scenario


def scenario_text(scenario: Scenario) -> str:
    """The TOML of a scenario file, to be stored in UTF-8. The scenario's name is the file's, so it is not in the text.

    Numbers keep every digit.
    """
    content = scenario.model_dump(mode="json", by_alias=True, exclude={"name"}, exclude_defaults=True)
    # A key that followed a section would belong to it.
    ordered = sorted(content.items(), key=lambda entry: isinstance(entry[1], dict | list))
    return tomlkit.dumps(dict(ordered)).lstrip("\n")
