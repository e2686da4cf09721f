"""Runs the `sh` and `python` blocks of docs/api.md, in order."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from node import BINARY, PATIENCE_SECONDS, Node, running

MANUAL = (Path(__file__).parents[2] / "docs/api.md").read_text()
START = "ghostloom --dev"

# A failing command ends the script, and so does a field that jq does not find.
PRELUDE = """
set -euxo pipefail
jq() { command jq -e "$@"; }
"""


def sessions() -> list[tuple[list[str], str]]:
    """The options of each node that the page starts, and the script that it then runs."""
    found: list[tuple[list[str], str]] = []
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```$", MANUAL, re.MULTILINE | re.DOTALL):
        if code.startswith(START):
            found.append((shlex.split(code.removeprefix(START)), ""))
        else:
            options, script = found.pop()
            found.append((options, script + (code if language == "sh" else f"python <<'END'\n{code}END\n")))
    return found


def on_ports_of(node: Node, script: str) -> str:
    script = script.replace("127.0.0.1:19510", node.http).replace("rpc --dev", f"rpc --rpcserver={node.grpc}")
    assert not re.search(r"^ghostloom (?!rpc --rpcserver)", script, re.MULTILINE), "a command would use a default port"
    assert set(re.findall(r"://([^/\s]+)", script)) <= {node.http}
    return script


def test_every_command_works(folder: Path) -> None:
    environment = {**os.environ, "PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"}
    assert len(sessions()) == 2
    for options, script in sessions():
        with running(folder, options) as node:
            command = ["bash", "-c", PRELUDE + on_ports_of(node, script)]
            subprocess.run(command, cwd=folder, env=environment, check=True, timeout=PATIENCE_SECONDS)
    assert len((folder / "utxos.jsonl").read_text().splitlines()) > 1000


def test_every_call_and_error_is_listed(node: Node) -> None:
    document = node.json("/openapi.json")
    calls = [
        call["operationId"] for path, item in document["paths"].items() if "/v1/" in path for call in item.values()
    ]
    codes = document["components"]["schemas"]["Error"]["properties"]["error"]["properties"]["code"]["enum"]
    assert [name for name in calls + codes if f"`{name}`" not in MANUAL] == []
