"""Other people's clients on every port of a node with tokens and TLS, and gRPC's standard services."""

import asyncio
import json
import ssl
import subprocess
from pathlib import Path
from typing import Any

import grpc
import kaspa
import pytest
from google.protobuf import descriptor_pool, message_factory
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from node import BINARY, Node, running

TOKEN = "opensesame-0123456789"
TLS = ["--rpc-tls-cert=node.pem", "--rpc-tls-key=node.key"]


def make_certificate(folder: Path, name: str) -> Path:
    command = f"""openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key
        -out {name}.pem -subj /CN=node -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"""
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.pem"


def get_status(channel: grpc.Channel, token: str = "") -> bytes:
    method: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary("/ghostloom.v1.Node/GetStatus")
    return method(b"", metadata=(("authorization", f"Bearer {token}".strip()),))


def health(channel: grpc.Channel, service: str) -> str:
    stub: Any = health_pb2_grpc.HealthStub(channel)
    answer = stub.Check(health_pb2.HealthCheckRequest(service=service))
    return str(health_pb2.HealthCheckResponse.ServingStatus.Name(answer.status))


def test_a_client_needs_only_reflection(node: Node) -> None:
    with grpc.insecure_channel(node.grpc) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert {"ghostloom.v1.Node", "protowire.RPC", "grpc.health.v1.Health"} <= set(database.get_services())
        method = descriptor_pool.DescriptorPool(database).FindMethodByName("ghostloom.v1.Node.GetStatus")
        answer: Any = message_factory.GetMessageClass(method.output_type).FromString(get_status(channel))
        assert answer.network == "simnet"

        assert health(channel, "") == health(channel, "ghostloom.v1.Node") == "SERVING"
        stub: Any = health_pb2_grpc.HealthStub(channel)
        changes = stub.Watch(health_pb2.HealthCheckRequest(service="ready"), timeout=60)
        assert any(change.status == health_pb2.HealthCheckResponse.SERVING for change in changes)
        with pytest.raises(grpc.RpcError, match="NOT_FOUND"):
            health(channel, "another")


def test_the_sdk_presents_a_token_in_its_url(folder: Path) -> None:
    async def network(url: str) -> object:
        # The SDK's type stubs do not say that its methods are async.
        client: Any = kaspa.RpcClient(url=url)
        await client.connect(strategy="fallback")
        try:
            return (await client.get_server_info())["networkId"]
        finally:
            await client.disconnect()

    (folder / "tokens").write_text(f"{TOKEN} read")
    with running(folder, ["--rpc-tokens=tokens"]) as node:
        url = f"ws://{node.port_for('Borsh')}"
        assert asyncio.run(network(f"{url}/?access_token={TOKEN}")) == "simnet"
        with pytest.raises(Exception, match="401"):
            asyncio.run(network(url))


def test_every_port_speaks_tls_and_no_token_is_logged(folder: Path) -> None:
    (folder / "tokens").write_text(f"{TOKEN} read")
    certificate = make_certificate(folder, "node")
    with running(folder, ["--rpc-tokens=tokens", "--loglevel=trace", *TLS]) as node:
        with grpc.secure_channel(node.grpc, grpc.ssl_channel_credentials(certificate.read_bytes())) as channel:
            assert b"simnet" in get_status(channel, TOKEN)
            assert health(channel, "") == "SERVING"
            with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
                get_status(channel, f"{TOKEN}x")

        context = ssl.create_default_context(cafile=certificate)
        with connect(f"wss://{node.port_for('JSON')}/?access_token={TOKEN}", ssl=context, proxy=None) as socket:
            socket.send(json.dumps({"id": 1, "method": "getCurrentNetwork", "params": {}}))
            assert json.loads(socket.recv())["params"] == {"network": "simnet"}
        with pytest.raises(InvalidStatus, match="401"):
            connect(f"wss://{node.port_for('Borsh')}/?access_token={TOKEN}x", ssl=context, proxy=None)

        for scheme, works in [("https", True), ("http", False)]:
            url = f"{scheme}://{node.http}/v1/status?access_token={TOKEN}"
            assert (subprocess.run(["curl", "-fs", "--cacert", certificate, url]).returncode == 0) == works
        for trusted, words in [([f"--tls-ca={make_certificate(folder, 'other')}"], "certificate"), ([], "grpcs://")]:
            command = [str(BINARY), "rpc", f"--rpcserver={node.grpc}", *trusted, "GetSink"]
            assert words in subprocess.run(command, capture_output=True, text=True).stderr

    log = node.log.read_text()
    assert "TRACE" in log
    assert TOKEN not in log


def test_the_miner_presents_a_token_over_tls(folder: Path) -> None:
    (folder / "tokens").write_text(f"{TOKEN} read,submit")
    (folder / "token").write_text(TOKEN)
    make_certificate(folder, "node")
    with running(folder, ["--rpc-tokens=tokens", *TLS]) as node:
        command = [str(BINARY), "mine", f"--address={node.address}", f"--rpcserver={node.grpc}", "--blocks=1"]
        command += ["--threads=1", "--mine-when-not-synced"]
        for options, variable, status, words in [
            (["--tls-ca=node.pem", "--token-file=token"], "overruled", 0, "accepted so far: 1"),
            (["--tls-ca=node.pem"], TOKEN, 0, "accepted so far: 1"),
            (["--tls-ca=node.pem"], "", 1, "set GHOSTLOOM_RPC_TOKEN"),
            (["--tls-ca=node.pem", "--token-file=tokens"], "", 1, "without its scopes"),
            (["--tls-ca=token"], TOKEN, 1, "holds no PEM certificate"),
        ]:
            env = {"GHOSTLOOM_RPC_TOKEN": variable}
            done = subprocess.run(command + options, cwd=folder, env=env, capture_output=True, text=True, timeout=60)
            assert (done.returncode, words in done.stdout + done.stderr) == (status, True), done


def test_what_a_web_page_can_post_is_not_taken_for_grpc(folder: Path) -> None:
    certificate = make_certificate(folder, "node")
    with running(folder, TLS) as node:
        # A refusal does not wait for a body, and curl loses the status if it is still sending one.
        for kind, body, status in [("application/grpc", "--data-binary @-", b"200"), ("text/plain", "-X POST", b"415")]:
            url, header = f"https://{node.grpc}/ghostloom.v1.Node/GetStatus", f"Content-Type: {kind}"
            command = ["curl", "-s", "--cacert", str(certificate), "-H", header, *body.split(), "-w", "%{http_code}"]
            printed = subprocess.run([*command, url], cwd=folder, input=bytes(5), capture_output=True).stdout
            assert (printed[-3:], b"simnet" in printed) == (status, status == b"200")


@pytest.mark.parametrize(
    ("certificate", "key", "words"),
    [
        ("node.pem", "other.key", "not that of the first certificate"),
        ("node.key", "node.pem", "BEGIN CERTIFICATE"),
        ("node.pem", "node.pem", "PRIVATE KEY"),
        ("node.pem", "missing.key", "cannot read"),
    ],
)
def test_a_bad_certificate_stops_the_start(tmp_path: Path, certificate: str, key: str, words: str) -> None:
    for name in ["node", "other"]:
        make_certificate(tmp_path, name)
    options = [f"--rpc-tls-cert={certificate}", f"--rpc-tls-key={key}"]
    with pytest.raises(AssertionError, match=words), running(tmp_path, options):
        pass
