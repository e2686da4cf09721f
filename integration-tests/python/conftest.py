import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import pytest

from node import Node, running

# No client here may send its loopback traffic to a proxy.
os.environ["no_proxy"] = "127.0.0.1"


@pytest.fixture(scope="session")
def funded(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The folder of a stopped node, so that the first thousand blocks are mined only once."""
    folder = tmp_path_factory.mktemp("funded")
    with running(folder):
        return folder


@pytest.fixture
def folder(funded: Path, tmp_path: Path) -> Path:
    return shutil.copytree(funded, tmp_path / "node")


@pytest.fixture
def node(folder: Path) -> Iterator[Node]:
    with running(folder) as node:
        yield node
