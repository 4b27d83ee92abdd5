"""The explorer's main path in Firefox, through its own Marionette protocol, which needs no driver."""

import json
import os
import shutil
import socket
import subprocess
import time

import pytest

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
PATIENCE = 90  # seconds
pytestmark = pytest.mark.skipif(FIREFOX is None, reason="Firefox is not installed")


def until(condition):
    end = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.05)
    return found


class Marionette:
    """Each message is its length, a colon and JSON."""

    def __init__(self, stream):
        self._stream = stream
        self._read()  # its greeting

    def _read(self):
        length = b""
        while (digit := self._stream.read(1)).isdigit():
            length += digit
        return json.loads(self._stream.read(int(length)))

    def ask(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        *_, error, reply = self._read()
        assert error is None, error
        return reply.get("value") if isinstance(reply, dict) else reply

    def each(self, selector, expression="one.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map(one => {expression})"
        return self.ask("ExecuteScript", script=script, args=[selector])

    def act(self, command, selector, **parameters):
        [element] = self.ask("FindElement", using="css selector", value=selector).values()
        self.ask(command, id=element, **parameters)


@pytest.fixture
def firefox(tmp_path):
    with socket.socket() as dead_end:
        dead_end.bind(("127.0.0.1", 0))  # a proxy that never listens, so that Firefox reaches no other host
        preferences = {
            "marionette.port": 0,
            "network.dns.disabled": True,
            "network.trr.mode": 5,
            "network.proxy.type": 1,
            "network.proxy.failover_direct": False,
            "network.proxy.allow_bypass": False,
            "network.captive-portal-service.enabled": False,
            "network.connectivity-service.enabled": False,
        }
        for scheme in ("http", "ssl"):
            host, port = dead_end.getsockname()
            preferences |= {f"network.proxy.{scheme}": host, f"network.proxy.{scheme}_port": port}
        lines = [f"user_pref({json.dumps(key)}, {json.dumps(value)});\n" for key, value in preferences.items()]
        (tmp_path / "user.js").write_text("".join(lines))
        command = [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", tmp_path]
        environment = os.environ | {"HOME": str(tmp_path), "MOZ_CRASHREPORTER_DISABLE": "1"}
        with subprocess.Popen(command, env=environment) as process:
            try:
                told = tmp_path / "MarionetteActivePort"
                port = int(until(lambda: told.exists() and told.read_text()))
                with socket.create_connection(("127.0.0.1", port), PATIENCE) as line, line.makefile("rwb") as stream:
                    browser = Marionette(stream)
                    browser.ask("NewSession")
                    yield browser
            finally:
                process.terminate()


def test_open_move_and_pin(firefox, iran_link):
    def shown(name):
        until(lambda: firefox.each("#results[aria-busy=false] #headline[aria-busy=false]", "true"))
        [finding] = firefox.each(f"#headline p[data-scenario={name}]")
        return finding, firefox.each(f"#places [data-scenario={name}] use", "one.getAttribute('fill')")

    firefox.ask("Navigate", url=iran_link)
    abolished, colours = shown("my-policy")
    assert "2.83 trillion" in abolished and len(colours) == 31
    firefox.act("ElementClick", "#pin")
    until(lambda: firefox.each("body.comparing", "true"))
    firefox.act("ElementSendKeys", "[data-slider='subsidy.all'] [type=range]", text="\ue00e")  # Page Up
    moved, repainted = shown("my-policy")
    assert firefox.each("[data-slider='subsidy.all'] [type=text]", "one.value") == ["30"]
    assert "2.83 trillion" not in moved and repainted != colours
    pinned, kept = shown("pinned")
    assert "2.83 trillion" in pinned and kept == colours
