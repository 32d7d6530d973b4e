"""The live bed monitor: samples in, a reading every 30 s out. docs/monitor.md is its manual."""

from pathlib import Path

DASHBOARD = Path(__file__).with_name("dashboard.json")
TOKEN_VARIABLE = "SLEEPLIB_INFLUX_TOKEN"
