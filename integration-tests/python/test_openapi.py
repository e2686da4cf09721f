"""schemathesis, with all its checks, against the document that the node serves."""

import subprocess
from pathlib import Path
from string import Template

from node import Node, running

CONFIG = Template(Path(__file__).with_name("schemathesis.toml").read_text())
TOKEN = "schemathesis-0123456789"


def find_faults(node: Node, folder: Path, *options: str) -> None:
    sink = node.json(f"/v1/status?access_token={TOKEN}")["sink"]
    [item] = node.json(f"/v1/addresses/{node.address}/transactions?limit=1&access_token={TOKEN}")["items"]
    real = {"SINK": sink, "ADDRESS": node.address, "TRANSACTION": item["transactionId"]}
    (folder / "schemathesis.toml").write_text(CONFIG.substitute(real))
    command = ["schemathesis", "run", f"http://{node.http}/openapi.json", "--checks=all", *options]
    subprocess.run(command, cwd=folder, check=True)


def test_an_open_node(node: Node, folder: Path) -> None:
    find_faults(node, folder)


def test_a_node_with_tokens(folder: Path) -> None:
    (folder / "tokens").write_text(f"{TOKEN} admin")
    with running(folder, ["--rpc-tokens=tokens"]) as node:
        find_faults(node, folder, f"--header=Authorization: Bearer {TOKEN}", "--phases=fuzzing", "--max-examples=5")
