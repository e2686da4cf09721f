"""promtool against `/metrics`, and against the alerts and the Grafana dashboard that are built on it."""

import json
import re
import subprocess
import urllib.request
from pathlib import Path
from urllib.error import HTTPError

import pytest

from node import Node

MONITORING = Path(__file__).parents[2] / "deploy/monitoring"
NAME = r"\b(?:ghostloom|process)_\w+"


def test_the_metrics_are_clean_and_have_all_that_is_named_elsewhere(node: Node) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    # A mistake has no series until somebody makes it.
    with pytest.raises(HTTPError, match="400"):
        opener.open(f"http://{node.grpc}/")
    with opener.open(f"http://{node.http}/metrics") as response:
        scrape = response.read().decode()
    checked = subprocess.run(["promtool", "check", "metrics"], input=scrape, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")

    served = set(re.findall(f"^{NAME}", scrape, re.MULTILINE))
    for file in ["alerts.yml", "alerts.test.yml", "grafana.json"]:
        named = set(re.findall(NAME, (MONITORING / file).read_text()))
        assert named
        assert named - served == set(), file


def test_the_alerts_are_valid_and_fire_when_they_should() -> None:
    subprocess.run(["promtool", "check", "rules", "alerts.yml"], cwd=MONITORING, check=True)
    subprocess.run(["promtool", "test", "rules", "alerts.test.yml"], cwd=MONITORING, check=True)


def test_every_query_of_the_grafana_dashboard_is_valid(tmp_path: Path) -> None:
    panels = json.loads((MONITORING / "grafana.json").read_text())["panels"]
    queries = [it["expr"].replace("$__rate_interval", "1m") for panel in panels for it in panel.get("targets", [])]
    assert queries
    rules = [{"record": f"query{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "grafana", "rules": rules}]}))
    subprocess.run(["promtool", "check", "rules", "rules.yml"], cwd=tmp_path, check=True)
