"""The dashboard in headless Chromium, used by keyboard."""

import json
import socket
from collections.abc import Iterator
from pathlib import Path

import pytest

from browser import Page, chromium, opened
from node import Node, running

# A dot would end the name.
WORKER = "<img src=x onerror=alert(1)><b>rig</b>"
TOKEN = "dashboard-0123456789"


@pytest.fixture(scope="module")
def browser(tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    with chromium(tmp_path_factory.mktemp("chromium")) as address:
        yield address


def search(page: Page, text: str, expected: str) -> str:
    page.press("/")
    page.enter(text)
    return page.await_text("#details", expected)


def log_in(node: Node) -> socket.socket:
    host, port = node.port_for("miners").split(":")
    miner = socket.create_connection((host, int(port)))
    for method, params in [("mining.subscribe", ["<i>miner</i>"]), ("mining.authorize", [f"{node.address}.{WORKER}"])]:
        miner.sendall(json.dumps({"id": 1, "method": method, "params": params}).encode() + b"\n")
    return miner


def test_an_operator_watches_searches_and_loses_a_node(browser: str, node: Node) -> None:
    with log_in(node), opened(browser, f"http://{node.http}/") as page:
        page.await_text("#state", "Synced")
        loaded = sum(it["encodedDataLength"] for it in page.heard("Network.loadingFinished"))
        assert 0 < loaded < 200_000
        first = page.await_text("#tally", "in the chain")
        page.await_change("#tally", lambda later: int(later.split()[1]) > int(first.split()[1]))

        assert "<i>miner</i>" in page.await_text("#workers", WORKER)
        assert page.value("document.querySelectorAll('#workers :is(img, b, i)').length") == 0

        [item] = node.json(f"/v1/addresses/{node.address}/transactions?limit=1")["items"]
        assert "Accepted" in search(page, f" {item['transactionId'].upper()} ", item["transactionId"])
        assert "Older transactions" in search(page, node.address, node.address)
        assert "In the selected chain" in search(page, item["acceptingBlockHash"], item["acceptingBlockHash"])
        search(page, "<b>what</b>", "not a hash or an address")
        page.press("Escape")
        page.await_change("#details", lambda text: text == "")

        page.value("document.querySelector('#dag').focus()")
        page.press("ArrowLeft")
        key = page.await_text("#chosen", "blue score").split("…")[0]
        page.press("Enter")
        page.await_text("#details", key)

        assert page.errors() == []
        asked = [it["request"]["url"] for it in page.heard("Network.requestWillBeSent")]
        assert [url for url in asked if not url.startswith(f"http://{node.http}/")] == []

        # From here on, the browser itself logs the requests that fail.
        search(page, "00" * 32, "no such block or transaction")
        node.process.terminate()
        page.await_text("#lost", "Lost the node")
        assert page.text("#state") == "Disconnected"


def test_a_node_with_tokens_shows_nothing_until_one_is_entered(browser: str, folder: Path) -> None:
    (folder / "tokens").write_text(f"{TOKEN} read")
    with running(folder, ["--rpc-tokens=tokens"]) as node, opened(browser, f"http://{node.http}/") as page:
        page.await_text("#unlock", "needs a token")
        assert "simnet" not in page.value("document.body.textContent")
        page.enter(TOKEN + "x")
        page.await_text("#refusal", "not one of this node's")
        page.enter(TOKEN)
        page.await_text("#network", "simnet")
        assert not any(TOKEN in it["request"]["url"] for it in page.heard("Network.requestWillBeSent"))
