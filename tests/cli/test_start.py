"""What a command does without, to start sooner, and the little that stands in for it."""

import os
import subprocess
import sys

import geopandas
import numpy as np
import pytest
import scipy.optimize
import shapely

from rcp.nonnegative import nnls
from rcp.reporting.figures.geography import _flattened

SLOW = "cvxpy geopandas joblib matplotlib pyproj scipy.fft scipy.linalg scipy.optimize scipy.spatial scipy.special"


def python(code, *arguments, **options):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("command", "used", "unwanted"), [("run", "scipy.sparse", SLOW), ("--help", "typer", "numpy pandas rich")]
)
def test_a_command_loads_no_slow_library_that_it_does_not_use(command, used, unwanted, tmp_path):
    unavoidable = set(python(f"import sys, {used}; print(*sys.modules)").split())  # older versions load more
    code = "import atexit, sys; from rcp.cli.main import main; atexit.register(lambda: print(*sys.modules)); main()"
    loaded = set(python(code, command, cwd=tmp_path).split())
    assert "rcp.cli.main" in loaded and not (loaded - unavoidable) & set(unwanted.split())


def test_a_blas_that_is_loaded_late_is_held_to_one_thread_and_then_let_go():
    code = """
import os
from threadpoolctl import threadpool_info
from rcp.threads import single_threaded
def threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}
before = threads()
with single_threaded():
    with single_threaded():
        import scipy.linalg
        assert threads() <= {1}
    assert threads() <= {1}
assert threads() == before
with single_threaded():
    assert threads() <= {1}
print(os.environ["OPENBLAS_NUM_THREADS"])
"""
    assert python(code, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}) == "2"


@pytest.mark.parametrize("shape", [(30, 5), (12, 12), (4, 20), (1, 3), (90, 60)])
def test_nonnegative_least_squares_are_scipys(shape):
    random = np.random.default_rng(0)
    for _ in range(20):
        matrix = random.random(shape) ** 3
        for target in (np.ones(shape[0]), matrix[:, ::2].sum(axis=1)):
            assert nnls(matrix, target)[0] == pytest.approx(scipy.optimize.nnls(matrix, target)[0], abs=1e-8)


@pytest.mark.parametrize(("longitude", "latitude"), [(53, 32), (180, -17), (-70, 0), (20, 85)])
def test_maps_are_projected_as_proj_does_it(longitude, latitude):
    points = shapely.points(np.random.default_rng(0).uniform([-180, -90], [180, 90], (200, 2)))
    projection = f"+proj=laea +lon_0={longitude} +lat_0={latitude} +datum=WGS84"
    expected = geopandas.GeoSeries(points, crs="EPSG:4326").to_crs(projection).to_numpy()
    assert shapely.distance(_flattened(points, shapely.Point(longitude, latitude)), expected).max() < 0.01  # metres
