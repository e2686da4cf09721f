"""Just enough of the DevTools protocol to use a page in headless Chromium, which can reach only 127.0.0.1."""

import json
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from websockets.sync.client import ClientConnection, connect

from node import PATIENCE_SECONDS, await_match

OPTIONS = [
    "--headless",
    "--remote-debugging-port=0",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--no-first-run",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    # The sandbox refuses to run as root, as CI does.
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
KEY_CODES = {"Enter": 13, "Escape": 27, "ArrowLeft": 37, "/": 191}


@dataclass
class Page:
    socket: ClientConnection
    session: str | None = None
    calls: int = 0
    events: list[dict[str, Any]] = field(default_factory=list)

    def call(self, method: str, **params: object) -> Any:  # noqa: ANN401
        self.calls += 1
        session = {"sessionId": self.session} if self.session else {}
        self.socket.send(json.dumps({"id": self.calls, "method": method, "params": params, **session}))
        while (message := json.loads(self.socket.recv(PATIENCE_SECONDS))).get("id") != self.calls:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def value(self, expression: str) -> Any:  # noqa: ANN401
        outcome = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in outcome, outcome
        return outcome["result"].get("value")

    def text(self, selector: str) -> str:
        """What the user sees of an element: nothing if it is missing or hidden."""
        element = f"document.querySelector({json.dumps(selector)})"
        return str(self.value(f"{element}?.checkVisibility() ? {element}.innerText : ''"))

    def await_text(self, selector: str, words: str) -> str:
        return self.await_change(selector, lambda text: words in text)

    def await_change(self, selector: str, is_wanted: Callable[[str], bool]) -> str:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not is_wanted(text := self.text(selector)):
            assert time.monotonic() < deadline, (selector, text, self.errors())
            time.sleep(0.05)
        return text

    def press(self, key: str) -> None:
        for kind in ["keyDown", "keyUp"]:
            text = {"text": "\r"} if (key, kind) == ("Enter", "keyDown") else {}
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=KEY_CODES[key], **text)

    def enter(self, text: str) -> None:
        """Types into whatever has the focus, and presses Enter."""
        self.call("Input.insertText", text=text)
        self.press("Enter")

    def heard(self, method: str) -> list[Any]:
        self.value("0")
        return [event["params"] for event in self.events if event.get("method") == method]

    def errors(self) -> list[str]:
        """All that the console has shown: the page's own output, exceptions, and the browser's complaints."""
        own = [str(it) for it in self.heard("Runtime.consoleAPICalled") + self.heard("Runtime.exceptionThrown")]
        entries = [it["entry"] for it in self.heard("Log.entryAdded")]
        return own + [f"{it['text']} {it.get('url')}" for it in entries if it["level"] in ["warning", "error"]]


@contextmanager
def chromium(folder: Path) -> Iterator[str]:
    """Runs the browser, and gives the address at which it is controlled."""
    log, command = folder / "chromium.log", ["chromium", *OPTIONS, f"--user-data-dir={folder}", "about:blank"]
    with log.open("w") as out, subprocess.Popen(command, stdout=out, stderr=out, start_new_session=True) as process:
        try:
            yield await_match(process, log, r"DevTools listening on (ws://127\.0\.0\.1:\S+)")
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def opened(browser: str, url: str) -> Iterator[Page]:
    with connect(browser, proxy=None, max_size=None) as socket:
        page = Page(socket)
        target = page.call("Target.createTarget", url="about:blank")["targetId"]
        page.session = page.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
        for domain in ["Runtime", "Log", "Network"]:
            page.call(f"{domain}.enable")
        page.call("Page.navigate", url=url)
        try:
            yield page
        finally:
            page.call("Target.closeTarget", targetId=target)
