"""The study of man/simulator.md, with the real ngspice and GNU parallel."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.stats import qmc

from tests.manual import blocks, differences, follow, shell, steps
from tests.program import ROOT

PAGE = ROOT / "man/simulator.md"
PARTS = {
    "supply": stats.uniform(11.4, 1.2),
    "r_timer": stats.norm(100e3, 100e3 * 0.05 / 3),
    "c_timer": stats.norm(22e-6, 22e-6 * 0.2 / 3),
    "r_led": stats.norm(470, 470 * 0.05 / 3),
    "gain": stats.lognorm(np.log(2) / 2 / stats.norm.ppf(0.95), scale=np.sqrt(150 * 300)),
}


def solved(supply, r_timer, c_timer, r_led, gain):
    """Return the delay (s) and the current (mA), from Ebers and Moll's forward-active transistor.

    Its saturation current of 1e-16 A, and the 27 °C, are ngspice's defaults.
    """

    def base_voltage(current):
        return 0.025865 * np.log1p(current / 1e-16) + current * (1 + 1 / gain) * r_led

    def charging(current):
        return (supply - base_voltage(current)) / r_timer - current / gain

    steady = 0.01
    for _ in range(4):  # Newton's steps, without the junction's small slope.
        steady = steady + charging(steady) / ((1 + 1 / gain) * r_led / r_timer + 1 / gain)
    # The capacitor's charge over its current, while the LED's current rises to 5 mA.
    currents = np.concatenate([np.geomspace(1e-19, 1e-4, 24), np.linspace(2e-4, 5e-3, 25)])
    delay, voltage, flow = 0, 0, charging(0)
    for current in currents:
        next_voltage, next_flow = base_voltage(current), charging(current)
        delay = delay + c_timer * (next_voltage - voltage) / ((flow + next_flow) / 2)
        voltage, flow = next_voltage, next_flow
    return delay, 1000 * steady


def is_excerpt(shown, printed):
    """Are the lines between each two `...` among those printed, but for their last digits?"""
    lines = printed.splitlines()

    def is_there(part):
        count = len(part.splitlines())
        windows = ("\n".join(lines[i : i + count]) for i in range(len(lines)))
        end = None if part.endswith("\n") else len(part)  # The dots may stand for a line's end.
        return any(not differences(part, window[:end]) for window in windows)

    return all(is_there(part) for part in shown.split("...\n") if part)


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("...\nb 0.21\nc 3\n...\n", True),
        ("a 1\n...\nc 3\n", True),
        ("a 1\nb ...\n", True),
        ("a 1\nc ...\n", False),
        ("a 1\nc 3\n", False),
        ("a 1\n...\nb 0.22\n", False),
    ],
)
def test_an_excerpt_may_skip_only_where_it_says(shown, is_right):
    assert is_excerpt(shown, "a 1\nb 0.20\nc 3\n") == is_right


@pytest.mark.ngspice
def test_the_study():
    shell("ngspice --version; parallel --version | grep GNU")
    for block in blocks(PAGE, "(?:sh|console)"):
        if not block.startswith("$ "):
            follow(block)
            continue
        for command, shown in steps(block):
            printed = shell(f"exec 2>&1; {command}", status=2 if "error:" in shown else 0)
            assert is_excerpt(shown, printed), printed
            assert "warning" not in printed
    assert Path("led.png").read_bytes().startswith(b"\x89PNG")

    # Each row has reached the simulator, and come back with its own results.
    runs = pd.concat(map(pd.read_csv, Path().glob("out-*.csv"))).dropna()
    assert sorted(runs["point"]) == list(range(256))
    delay, current = solved(**runs[list(PARTS)])
    np.testing.assert_allclose(runs["delay"], delay, rtol=1e-3)
    np.testing.assert_allclose(runs["current"], current, rtol=1e-3)

    u = qmc.Sobol(len(PARTS), rng=1).random(2**20) + 2.0**-31
    delay, current = solved(*(law.ppf(own) for law, own in zip(PARTS.values(), u.T, strict=True)))
    share = np.mean((delay >= 0.65) & (delay <= 0.85) & (current >= 10))
    assert f"a million sets of parts, also give {share:.3f}." in PAGE.read_text()
