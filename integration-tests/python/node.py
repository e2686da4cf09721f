"""A `--dev` node on free loopback ports."""

import json
import os
import re
import subprocess
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.error import HTTPError

BINARY = Path(os.environ["GHOSTLOOM"])
LISTENERS = ["listen", "rpclisten", "rpclisten-borsh", "rpclisten-json", "http", "stratum-port", "discovery"]
PATIENCE_SECONDS = 120


def await_match(process: subprocess.Popen[bytes], log: Path, pattern: str) -> str:
    """The first group of the pattern, once the log of the process has it."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (match := re.search(pattern + r"\s", log.read_text())):
        assert process.poll() is None, log.read_text()
        assert time.monotonic() < deadline, f"the log never had {pattern}"
        time.sleep(0.05)
    return match[1]


@dataclass
class Node:
    process: subprocess.Popen[bytes]
    log: Path

    def logged(self, pattern: str) -> str:
        return await_match(self.process, self.log, pattern)

    def port_for(self, clients: str) -> str:
        return self.logged(rf"{clients}.* can connect to \S*?(127\.0\.0\.1:\d+)\S*")

    @property
    def grpc(self) -> str:
        return self.port_for("gRPC")

    @property
    def http(self) -> str:
        return self.port_for("HTTP")

    @property
    def key(self) -> str:
        return self.logged(r"dev key: (\w+)")

    @property
    def address(self) -> str:
        return self.logged(r"dev address: (\S+)")

    def json(self, path: str, body: object = None) -> Any:  # noqa: ANN401
        """Gets a path, or posts a body to it."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://{self.http}{path}", data, {"Content-Type": "application/json"})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)

    def await_readiness(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(HTTPError):
                self.json("/health/ready")
                return
            time.sleep(0.05)
        raise TimeoutError("the node never became ready")


@contextmanager
def running(folder: Path, options: Sequence[str] = ()) -> Iterator[Node]:
    """Runs a node in `folder`, from the moment at which its key has mature coins."""
    ports = [f"--{listener}=127.0.0.1:0" for listener in LISTENERS] + ["--native-listen=/ip4/127.0.0.1/tcp/0"]
    command = [str(BINARY), "--dev", "--appdir=data", "--nodnsseed", "--disable-upnp", *ports, *options]
    log = folder / "node.log"
    with log.open("w") as out, subprocess.Popen(command, cwd=folder, env={}, stdout=out, stderr=out) as process:
        try:
            node = Node(process, log)
            assert node.address
            if not any("tls" in option for option in options):
                node.await_readiness()
            yield node
        finally:
            process.terminate()
