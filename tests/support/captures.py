"""Real receiver captures, which are other projects' test data and so are not kept here. See docs/development.md."""

import csv
import os
from pathlib import Path

import pytest


def capture(name):
    folder = os.environ.get("GNSSLOGD_CAPTURES")
    if folder and Path(folder, name).exists():
        return Path(folder, name)
    reason = f"needs the capture {name} under GNSSLOGD_CAPTURES"
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def expected_observations(stem):
    """RTKLIB's reading, by (tow, sv, signal)."""
    with capture(f"expected/{stem}.obs.csv").open() as file:
        return {
            (float(row.pop("tow")), row.pop("sv"), row.pop("signal")): {
                name: float(cell) if cell else None for name, cell in row.items()
            }
            for row in csv.DictReader(file)
        }


TOLERANCES = {"pseudorange_m": 0.002, "phase_cycles": 0.005, "doppler_hz": 0.005, "cn0_dbhz": 0.26}


def assert_same_observations(found, expected):
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        for name, tolerance in TOLERANCES.items():
            wanted = None if values[name] is None else pytest.approx(values[name], abs=tolerance)
            assert found[key].get(name) == wanted, (key, name)
