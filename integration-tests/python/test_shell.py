"""`ghostloom rpc`, beyond the lines of the manual."""

import json
import subprocess
from pathlib import Path

from node import BINARY, Node, running

TOKEN = "opensesame-0123456789"


def rpc(node: Node, *arguments: str, stdin: str = "", token: str = "") -> subprocess.CompletedProcess[str]:
    command = [str(BINARY), "rpc", f"--rpcserver={node.grpc}", *arguments]
    return subprocess.run(command, input=stdin, env={"GHOSTLOOM_RPC_TOKEN": token}, capture_output=True, text=True)


def test_a_request_comes_from_an_argument_a_file_or_a_pipe(node: Node, folder: Path) -> None:
    sink = node.json("/v1/status")["sink"]
    request = json.dumps({"hash": sink})
    (folder / "request.json").write_text(request, encoding="utf-16")
    for argument in [request, f"@{folder}/request.json", "-"]:
        assert json.loads(rpc(node, "get_block", argument, stdin=request).stdout)["block"]["header"]["hash"] == sink
        assert json.loads(rpc(node, "v1.GetBlock", argument, stdin=request).stdout)["hash"] == sink


def test_a_failure_names_its_cause_and_prints_no_answer(node: Node) -> None:
    coinbase = node.json(f"/v1/blocks/{node.json('/v1/status')['sink']}")["transactions"][0]
    for arguments, words in [
        (["GetSnk"], "the nearest is GetSink"),
        (["GetBlock", "{hash: 1}"], "single quotes"),
        (["GetBlock", '{"hsh": ""}'], "GetBlock takes hash, includeTransactions"),
        (["GetBlock", '{"hash": "00"}'], "GetBlock failed: Hex parsing error"),
        (["v1.GetBlock", '{"hash": "00"}'], "write its 64 hex digits"),
        (["v1.SubmitTransaction", json.dumps(coinbase)], f"coinbase transaction {coinbase['id']} cannot be added"),
    ]:
        done = rpc(node, *arguments)
        assert (done.returncode != 0, done.stdout, words in done.stderr) == (True, "", True), done.stderr


def test_a_printed_transaction_is_understood_again(node: Node) -> None:
    request = json.dumps({"hash": node.json("/v1/status")["sink"], "includeTransactions": True})
    coinbase = json.loads(rpc(node, "GetBlock", request).stdout)["block"]["transactions"][0]
    assert coinbase["outputs"]
    # The pool names it by the id that it works out, so every field has arrived.
    words = f"coinbase transaction {coinbase['verboseData']['transactionId']} cannot be added"
    for body in [coinbase, {"transaction": coinbase, "allowOrphan": False}]:
        assert words in rpc(node, "v1.SubmitTransaction", json.dumps(body)).stderr
    assert "alowOrphan" in rpc(node, "v1.SubmitTransaction", json.dumps({**body, "alowOrphan": False})).stderr


def test_a_token_comes_from_a_variable(folder: Path) -> None:
    (folder / "tokens").write_text(f"{TOKEN} read")
    with running(folder, ["--rpc-tokens=tokens"]) as node:
        assert rpc(node, "Ping", token=TOKEN).stdout == "{}\n"
        assert "set GHOSTLOOM_RPC_TOKEN" in rpc(node, "Ping").stderr
        assert "lacks the scope `admin`" in rpc(node, "Shutdown", token=TOKEN).stderr


def test_the_methods_of_both_services_are_listed() -> None:
    lines = subprocess.run([BINARY, "rpc", "--list"], capture_output=True, text=True, check=True).stdout.splitlines()
    assert {"GetBlock hash, includeTransactions", "v1.GetStatus"} <= {" ".join(line.split()) for line in lines}
