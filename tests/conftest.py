import itertools

import pytest
from hypothesis import HealthCheck, Phase, settings
from typer.testing import CliRunner

import rcp
from benchmarks.explorer import find_chromium
from benchmarks.synthetic import write_files
from rcp.cli.main import app
from tests.support import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def folder_of(tmp_path):
    """Write files, later dictionaries replacing earlier ones and None removing a file, into a new folder."""
    numbers = itertools.count()

    def write(*parts):
        files = {name: content for part in parts for name, content in part.items()}
        kept = {name: content for name, content in files.items() if content is not None}
        return write_files(tmp_path / f"study-{next(numbers)}", kept)

    return write


@pytest.fixture
def study_of(folder_of):
    return lambda *parts: rcp.load_study(folder_of(*parts))


@pytest.fixture
def model_of(study_of):
    return lambda *parts: rcp.calibrate(study_of(*parts))


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in an empty folder, and require its exit code."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        assert "a fault in rcp" not in result.stderr
        return result

    return invoke


@pytest.fixture(scope="session")
def iran():
    return rcp.calibrate(rcp.load_study(ROOT))


@pytest.fixture(scope="session")
def iran_results(iran):
    return rcp.run(iran, list(iran.study.scenarios))


@pytest.fixture(scope="session")
def iran_folder(iran, tmp_path_factory):
    """Saved results with their report. Tests copy it before they change it."""
    results = rcp.run(iran, ["abol", "targ", "abol-markets"])
    return rcp.save_results(results, tmp_path_factory.mktemp("iran") / "results")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = find_chromium()
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield chromium
        chromium.close()
