"""The alerting rules of docs/guides/monitoring.md, evaluated by Prometheus's own tool."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/guides/monitoring.md"
A, B = '{job="ultrashard",instance="a"}', '{job="ultrashard",instance="b"}'
ALWAYS, NEVER, UNTIL_IT_DIES, ONCE_IT_DIES = "1x20", "0x20", "1x4 stale", "1x4 0x15"
HEALTHY = {
    f"up{A}": ALWAYS,
    f"up{B}": ALWAYS,
    f"ultrashard_leader{A}": ALWAYS,
    f"ultrashard_leader{B}": NEVER,
    f"ultrashard_shards_down{A}": NEVER,
    f"ultrashard_node_up{A}": ALWAYS,
}
# By name: the series, and the alerts that fire after ten minutes.
CASES = {
    "healthy": (HEALTHY, []),
    "never scraped": ({}, ["NoLeader"]),
    "the only master dies": (
        {f"up{A}": ONCE_IT_DIES, f"ultrashard_leader{A}": UNTIL_IT_DIES},
        ["NoLeader", "MasterDown"],
    ),
    "all stand by": (HEALTHY | {f"ultrashard_leader{A}": NEVER}, ["NoLeader"]),
    "the standby dies": (
        HEALTHY | {f"up{B}": ONCE_IT_DIES, f"ultrashard_leader{B}": "0x4 stale"},
        ["MasterDown"],
    ),
    "a replica dies": (HEALTHY | {f"ultrashard_node_up{A}": ONCE_IT_DIES}, ["NodeDown"]),
    "a shard dies": (
        HEALTHY | {f"ultrashard_node_up{A}": NEVER, f"ultrashard_shards_down{A}": ALWAYS},
        ["NodeDown", "ShardDown"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_documented_alerts_fire_when_they_should(case, tmp_path):
    if not shutil.which("promtool") and not os.environ.get("CI"):
        pytest.skip("needs promtool, which comes with Prometheus")
    (rules,) = re.findall(r"```yaml\n(groups:.*?)```", PAGE.read_text(), re.DOTALL)
    (tmp_path / "rules.yml").write_text(rules)
    series, firing = CASES[case]
    expected = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "10m",
        "exp_samples": [
            {"labels": f'{{alertname="Ultrashard{name}"}}', "value": 1} for name in firing
        ],
    }
    test = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [expected],
    }
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": [test]}))
    command = "promtool", "test", "rules", "test.yml"
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
