"""Whom the explorer's server answers, and the command that starts it."""

import http.client
import json
import re
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

import rcp
from benchmarks.synthetic import ABOL, write_files
from rcp.explorer.explorer import Explorer
from rcp.explorer.server import LARGEST_REQUEST_BYTES, Guard, listen, serving
from tests.support import ONE_FIELD, ROOT, snapshot

STATE = json.dumps({"policy": {"start": "abol"}})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("explored"), ONE_FIELD | {"outside.toml": ABOL})


@pytest.fixture(scope="module")
def link(folder):
    with listen() as listener, serving(Explorer(rcp.calibrate(rcp.load_study(folder))), listener) as link:
        assert listener.getsockname()[0] == "127.0.0.1"
        yield link


def request(link, path="", body=None, **headers):
    """A path that starts with / goes without the token."""
    address = urlsplit(link)
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    whole = path if path.startswith("/") else address.path + path
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", whole, body, headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def test_the_page_and_its_own_questions_are_answered(link):
    address = urlsplit(link)
    page = request(link)
    assert page.status == 200 and "default-src 'none'" in page.getheader("Content-Security-Policy")
    assert request(link, "view", STATE, Origin=f"http://{address.netloc}").status == 200
    assert request(link, Host=f"localhost:{address.port}").status == 200


@pytest.mark.parametrize("name", ["", "explorer.js", "view", "words", "scenario", "report"])
def test_nothing_is_answered_without_the_token_or_to_another_host_or_origin(link, name):
    address, body = urlsplit(link), None if name in ("", "explorer.js") else STATE
    assert request(link, name, body).status == 200
    for prefix in ("/", address.path[:-2] + "/", address.path[:-1] + "x/", "/%D9%BE/"):
        refused = request(link, prefix + name, body)
        assert refused.status == 403 and address.path[1:-1] not in refused.text
    for host in (f"example.invalid:{address.port}", "127.0.0.1", f"{address.netloc}.example.invalid"):
        assert request(link, name, body, Host=host).status == 403
    for origin in ("http://example.invalid", "null", f"http://127.0.0.1:{address.port + 1}"):
        assert request(link, name, body, Origin=origin).status == 403


@pytest.mark.parametrize("host", [b"127.0.0.1", b"localhost"])
def test_only_on_port_80_may_a_browser_leave_the_port_out(host):
    scope = {"type": "http", "path": "/t/", "headers": [(b"host", host), (b"origin", b"http://" + host)]}
    assert Guard(None, 80, "t")._refusal(scope) is None
    assert Guard(None, 8050, "t")._refusal(scope)[0] == 403


def test_a_request_that_is_too_large_is_refused_however_it_is_sent(link):
    largest = STATE.ljust(LARGEST_REQUEST_BYTES).encode()
    assert request(link, "view", largest).status == 200
    assert request(link, "view", iter([largest[:9], largest[9:]])).status == 200
    assert request(link, "view", b"", Content_Length=str(LARGEST_REQUEST_BYTES + 1)).status == 413
    unended = f"{len(largest) + 1:x}\r\n".encode() + largest + b" "  # a chunk, with more to come
    assert request(link, "view", unended, Transfer_Encoding="chunked").status == 413


def test_no_path_in_a_request_is_read_or_written(link, folder):
    before = snapshot(folder)
    for name in ("view", "words", "scenario", "report"):
        for start in (folder / "outside.toml", folder / "scenarios" / "abol.toml"):
            refused = request(link, name, json.dumps({"policy": {"start": str(start)}}))
            assert refused.status == 422 and "is not a scenario of this study" in refused.text
        assert request(link, name, STATE).status == 200
    for path in ("../server.py", "%2e%2e/server.py", "static/explorer.js", str(folder / "outside.toml")[1:]):
        assert request(link, path).status == 404
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("{", "does not hold a policy"),
        pytest.param("[" * 50_000, "does not hold a policy", id="deep"),
        (b"\xff\xfe\xff", "does not hold a policy"),
        ('{"policy": {"start": "abol", "extends": "x"}}', "is not a known key"),
        ('{"policy": {"start": "\\ud800"}}', "the page's address"),
        ('{"policy": {"start": "abol", "moves": [{"slider": "x", "to": 1}]}}', "is not a slider"),
        ('{"policy": {"start": "abol", "moves": [{"slider": "subsidy.all", "to": NaN}]}}', "finite"),
        ('{"policy": {"start": "abol", "caps": {"budget": {"on": true, "percent": -1}}}}', "or equal to 0"),
        ('{"policy": {"start": "abol", "caps": {"budget": {"on": true, "percent": 1, "x": 1}}}}', "not a known key"),
        ('{"policy": {"start": "abol"}, "region": "B"}', "is not a region"),
        ('{"policy": {"start": "abol"}, "variable": "water"}', "is not a map"),
    ],
)
def test_a_wrong_state_is_told_why(link, body, reason):
    refused = request(link, "view", body)
    assert refused.status == 422 and reason in refused.text


def test_a_restart_can_have_the_same_port(folder):
    explorer, port = Explorer(rcp.calibrate(rcp.load_study(folder))), None
    for _ in range(2):
        with listen(port) as listener, serving(explorer, listener) as link:
            port = listener.getsockname()[1]
            assert request(link, Connection="close").status == 200


def test_a_port_that_is_taken_or_a_wrong_name_is_an_error(cli, folder):
    with listen() as taken:
        assert "--port" in cli("explore", "--study", folder, "--port", taken.getsockname()[1], code=2).stderr
    assert "Did you mean abol?" in cli("explore", "abl", "--study", folder, code=2).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl+C to one process")
def test_the_command_prints_a_link_that_works_and_stops_at_ctrl_c(folder, link):
    command = [sys.executable, "-m", "rcp", "explore", folder / "outside.toml", "--study", folder, "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background jobs ignore Ctrl+C, and their children would too.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        signal.signal(signal.SIGINT, inherited)
        try:
            printed = next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line)))
            assert 'data-opening="outside"' in request(printed).text
            assert request(printed, urlsplit(link).path).status == 403  # another start's token
            process.send_signal(signal.SIGINT)
            rest, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 0 and "Stopped." in rest and "Traceback" not in errors
