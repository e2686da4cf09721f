"""The published Python SDK against the HTTP API."""

import time
from typing import Any

import kaspa

from node import PATIENCE_SECONDS, Node


def test_it_loads_our_utxos_unchanged(node: Node) -> None:
    sink = node.json("/v1/status")["sink"]
    for path in [f"/v1/addresses/{node.address}/utxos", f"/v1/blocks/{sink}/utxos"]:
        items = node.json(f"{path}?format=sdk")["items"]
        assert len(items) == 100
        assert [kaspa.UtxoEntryReference.from_dict(item).to_dict() for item in items] == items
        assert [kaspa.UtxoEntry.from_dict(item).to_dict() for item in items] == items


def test_we_take_the_payment_that_it_makes_of_them(node: Node) -> None:
    items = node.json(f"/v1/addresses/{node.address}/utxos?format=sdk&limit=10000")["items"]
    coins = [kaspa.UtxoEntryReference.from_dict(item) for item in sorted(items, key=lambda it: it["blockDaaScore"])[:2]]
    payee, amount = kaspa.PrivateKey("11" * 32).to_address("simnet"), coins[0].amount + 10**9
    # The SDK's type stubs refuse the lists and bytes that it takes.
    outputs: Any = [kaspa.PaymentOutput(payee, amount)]
    payload: Any = b"invoice 7"
    made = kaspa.create_transactions(
        coins, kaspa.Address(node.address), kaspa.NetworkId("simnet"), outputs, payload, priority_fee=10**6
    )
    payment = made["transactions"][0]
    payment.sign([kaspa.PrivateKey(node.key)])

    assert node.json("/v1/transactions", payment.transaction.to_dict()) == {"transactionId": payment.id}
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (record := node.json(f"/v1/transactions/{payment.id}"))["status"] != "accepted":
        assert time.monotonic() < deadline, record
        time.sleep(0.05)
    assert (int(record["fee"]), record["transaction"]["payload"]) == (payment.fee_amount, payload.hex())
    [item] = node.json(f"/v1/addresses/{payee}/transactions")["items"]
    assert (item["transactionId"], int(item["received"]), item["sent"]) == (payment.id, amount, "0")
