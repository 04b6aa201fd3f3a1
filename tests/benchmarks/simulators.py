"""Small simulators, each of which solves something for all its runs at once.

`TUNING` is for choosing the fit's constants, and only `REPORTING` is in the
manual. The equations are the textbooks'; the figures in them are made up.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.stats import qmc

import halton_cbc

TUNING, REPORTING = {}, {}


class Simulator(NamedTuple):
    solve: Callable
    """Takes an array for each input, and returns one for each output."""
    laws: list[str]
    outputs: list[str]

    def __call__(self, x):
        """Return the outputs (rows, outputs) at inputs (rows, s)."""
        blocks = np.array_split(x, len(x) // 4096 + 1)
        return np.vstack([np.column_stack(self.solve(*block.T.copy())) for block in blocks])

    def output(self, i, x):
        return self(x)[:, i]

    def on_the_cube(self, u):
        return self(halton_cbc.transform(u, self.laws))

    def reference(self):
        """Return each output's mean from 2^19 Sobol' points, its standard error, and the values."""
        sets = (qmc.Sobol(len(self.laws), rng=np.random.default_rng([7, i])) for i in range(8))
        y = np.array([self.on_the_cube(own.random(2**16) + 2.0**-31) for own in sets])
        return y.mean(axis=(0, 1)), stats.sem(y.mean(axis=1)), np.vstack(y)


def simulator(table, outputs, **laws):
    def register(solve):
        named = [f"{name}={law}" for name, law in laws.items()]
        table[solve.__name__.replace("_", " ")] = Simulator(solve, named, outputs.split(", "))
        return solve

    return register


def around(median, spread):
    """Return a lognormal law whose logarithm has this standard deviation."""
    return f"lognormal({np.log(median):.6f},{spread})"


def alike(name, count, law):
    return {f"{name}{i + 1}": law for i in range(count)}


def trajectory(slope, start, end, steps):
    """Return the states (variables, steps + 1, rows), by the classical Runge-Kutta method."""
    h, states = end / steps, [np.array(np.broadcast_arrays(*start))]
    for t in h * np.arange(steps):
        y = states[-1]
        a = np.array(slope(t, *y))
        b = np.array(slope(t + h / 2, *(y + h / 2 * a)))
        c = np.array(slope(t + h / 2, *(y + h / 2 * b)))
        d = np.array(slope(t + h, *(y + h * c)))
        states.append(y + h / 6 * (a + 2 * b + 2 * c + d))
    return np.stack(states, axis=1)


def steps_above(curve, limit):
    """Return for how many steps a curve (steps + 1, rows) is above a limit, between them too."""
    before, after = curve[:-1] - limit, curve[1:] - limit
    above = np.maximum(before, 0) + np.maximum(after, 0)
    return (above / (np.abs(before) + np.abs(after) + 1e-300)).sum(axis=0)


def step_of_peak(curve):
    """Return the step at which a curve is highest, by a parabola through three of them."""
    top, rows = curve.argmax(axis=0).clip(1, len(curve) - 2), np.arange(curve.shape[1])
    left, middle, right = (curve[top + k, rows] for k in (-1, 0, 1))
    return top + np.clip((right - left) / (2 * (2 * middle - left - right) + 1e-300), -1, 1)


def assembled(incidence, conductances):
    """Return Bᵀ·diag(c)·B for each row of c. B has a row for each link, and a column for a node."""
    outer = np.einsum("ki,kj->kij", incidence, incidence)
    return np.tensordot(conductances, outer, 1)


def solved(matrices, loads):
    loads = np.broadcast_to(loads, matrices.shape[:-1])
    return np.linalg.solve(matrices, loads[..., None])[..., 0]


@simulator(
    TUNING,
    "peak prey, mean predators, final ratio",
    growth="uniform(0.8,1.2)",
    capacity="uniform(6,10)",
    attack=around(1, 0.15),
    saturation="uniform(2,4)",
    conversion="triangular(0.5,0.6,0.8)",
    death=around(0.25, 0.15),
    first_prey="uniform(2,5)",
)
def predators(growth, capacity, attack, saturation, conversion, death, first_prey):
    """Rosenzweig and MacArthur's equations."""

    def slope(_, prey, hunters):
        eaten = attack * prey * hunters / (saturation + prey)
        return growth * prey * (1 - prey / capacity) - eaten, conversion * eaten - death * hunters

    prey, hunters = trajectory(slope, (first_prey, 1.5), 16, 64)
    return prey.max(axis=0), hunters.mean(axis=0), prey[-1] / hunters[-1]


@simulator(
    TUNING,
    "peak level, exposure, hours above, trough over peak",
    absorption=around(1, 0.4),
    volume=around(30, 0.25),
    most_cleared=around(25, 0.3),
    half_saturation=around(4, 0.3),
    exchange=around(4, 0.35),
    tissue=around(50, 0.3),
    dose="uniform(240,360)",
)
def drug(absorption, volume, most_cleared, half_saturation, exchange, tissue, dose):
    """Two compartments, and Michaelis and Menten's elimination."""

    def slope(t, blood, stored):
        moved = exchange * (blood - stored)
        cleared = most_cleared * blood / (half_saturation + blood)
        taken_up = dose * absorption * np.exp(-absorption * t)
        return (taken_up - cleared - moved) / volume, moved / tissue

    blood, _ = trajectory(slope, (0 * dose, 0.0), 24, 120)
    peak = blood.max(axis=0)
    return peak, blood.sum(axis=0) / 5, steps_above(blood, 4) / 5, blood[-1] / peak


@simulator(
    TUNING,
    "sag, worst utilisation, sway over sag",
    modulus=around(210, 0.08),
    **alike("area", 4, around(2, 0.15)),
    **alike("load", 4, "normal(50,12)"),
    wind="uniform(-40,80)",
    height="uniform(1.6,2.4)",
)
def truss(modulus, *rest):
    """A Warren girder of four bays, by the stiffness method."""
    areas, loads, wind, height = np.array(rest[:4]), rest[4:8], rest[8], rest[9]
    bars = [(i, i + 1) for i in range(8)] + [(i, i + 2) for i in range(7)]
    stretch, stiffness = np.zeros((len(wind), len(bars), 18)), np.empty((len(wind), len(bars)))
    sections = areas[[(b - a - 1) * 2 + a % 2 for a, b in bars]].T
    for k, (a, b) in enumerate(bars):
        along = np.column_stack([np.full_like(height, 2 * (b - a)), height * (b % 2 - a % 2)])
        length = np.hypot(*along.T)
        stretch[:, k, 2 * b : 2 * b + 2] = along / length[:, None]
        stretch[:, k, 2 * a : 2 * a + 2] = -along / length[:, None]
        stiffness[:, k] = modulus * sections[:, k] / length
    forces, free = np.zeros((len(wind), 18)), list(range(2, 17))
    forces[:, 3::4], forces[:, 2] = -np.column_stack(loads), wind
    stretch = stretch[..., free]
    moves = solved(stretch.transpose(0, 2, 1) @ (stiffness[..., None] * stretch), forces[:, free])
    stresses = stiffness * (stretch @ moves[..., None])[..., 0] / sections
    return -moves[:, 7], np.abs(stresses).max(axis=1) / 150, -moves[:, 0] / moves[:, 7]


@simulator(
    TUNING,
    "least head, cross flow, share of one main",
    **alike("roughness", 4, around(1, 0.3)),
    **alike("demand", 4, "triangular(0.4,1,2)"),
    second_head="normal(48,1.5)",
)
def water_mains(*inputs):
    """Two reservoirs feed a ring of four nodes. Newton's method finds the heads and the flows."""
    roughness, demands = np.column_stack(inputs[:4]), np.column_stack(inputs[4:8])
    links = np.zeros((7, 4))
    for k, (a, b) in enumerate([(0, 1), (1, 2), (2, 3), (3, 0), (1, 3)]):
        links[k, [a, b]] = 1, -1
    links[5, 0] = links[6, 2] = -1
    resistance = roughness[:, [0, 1, 0, 1, 2, 3, 3]] * [3, 4, 2, 5, 6, 1, 1.5]
    fixed = np.zeros_like(resistance)
    fixed[:, 5], fixed[:, 6] = 50, inputs[8]
    flows = np.ones_like(resistance)
    for _ in range(16):
        slopes = 2 * resistance * np.sqrt(flows**2 + 1e-8)
        free = flows + (fixed - resistance * flows * np.abs(flows)) / slopes
        heads = solved(assembled(links, 1 / slopes), -demands - free @ links)
        flows = free + heads @ links.T / slopes
    return heads.min(axis=1), flows[:, 4], flows[:, 5] / demands.sum(axis=1)


@simulator(
    TUNING,
    "peak gain, bandwidth, stop over pass",
    **alike("c", 3, "uniform(0.85,1.15)"),
    **alike("l", 2, "normal(1,0.06)"),
    source="uniform(0.7,1.1)",
    load="uniform(0.9,1.6)",
    loss=around(0.03, 0.4),
)
def ladder_filter(c1, c2, c3, l1, l2, source, load, loss):
    """A Chebyshev low-pass of the fifth order, solved from the load back to the source."""
    s = 1j * np.linspace(0.02, 1.6, 80)[:, None]
    volts, current = np.ones_like(s), 1 / load + s * 1.7 * c3
    for inductance, capacitance in ((1.23 * l2, 2.54 * c2), (1.23 * l1, 1.7 * c1)):
        volts = volts + current * (s * inductance + loss)
        current = current + volts * s * capacitance
    gain = 2 / np.abs(volts + current * source)
    return gain.max(axis=0), steps_above(gain, 0.6) / 50, gain[-1] / gain[45]


@simulator(
    TUNING,
    "peak flow, runoff ratio, days in flood",
    storage="uniform(60,220)",
    shape="uniform(0.8,3.5)",
    evaporation="normal(2.5,0.4)",
    quick_share="uniform(0.3,0.8)",
    quick_rate="uniform(0.25,0.7)",
    slow_rate=around(0.03, 0.5),
    wetness="uniform(0.2,0.8)",
    gauge=around(1, 0.12),
)
def catchment(storage, shape, evaporation, quick_share, quick_rate, slow_rate, wetness, gauge):
    """A soil store that spills into a quick and a slow reservoir, over 90 days of fixed rain."""
    rng = np.random.default_rng(4)
    rain = rng.exponential(12, 90) * (rng.random(90) < 0.3)
    soil, quick, slow, flows = wetness * storage, 0.0, 0.0, []
    for fallen in rain:
        spilt = gauge * fallen * np.minimum(soil / storage, 1) ** shape
        soil = soil + gauge * fallen - spilt - evaporation * np.minimum(soil / storage / 0.7, 1)
        quick, slow = quick + quick_share * spilt, slow + (1 - quick_share) * spilt
        flows.append(quick_rate * quick + slow_rate * slow)
        quick, slow = quick * (1 - quick_rate), slow * (1 - slow_rate)
    flows = np.array(flows)
    return flows.max(axis=0), flows.sum(axis=0) / (gauge * rain.sum()), steps_above(flows, 3)


def infected(contact, incubation, recovery, seed, lockdown, cut, _):
    """Return the susceptible and the infectious shares of a people, every other day."""

    def slope(t, susceptible, exposed, infectious):
        rate = contact * (1 - cut / (1 + np.exp((lockdown - t) / 3)))
        caught, turning = rate * susceptible * infectious, exposed / incubation
        return -caught, caught - turning, turning - infectious / recovery

    susceptible, _, infectious = trajectory(slope, (1 - seed, seed, 0.0), 240, 120)
    return susceptible, infectious


@simulator(
    REPORTING,
    "peak in hospital, day of the peak, share infected, days over capacity",
    contact=around(0.45, 0.15),
    incubation="triangular(3,4.5,7)",
    recovery="uniform(5,8)",
    seed=around(3e-4, 0.6),
    lockdown="uniform(25,55)",
    cut="uniform(0.15,0.5)",
    admitted=around(0.04, 0.2),
)
def epidemic(*inputs):
    """The SEIR equations, with a lockdown."""
    susceptible, infectious = infected(*inputs)
    beds = inputs[-1] * infectious
    days = 2 * step_of_peak(beds), 2 * steps_above(beds, 0.002)
    return beds.max(axis=0), days[0], 1 - susceptible[-1], days[1]


@simulator(
    REPORTING,
    "first frequency, second over first, peak drift",
    **alike("stiffness", 6, around(900, 0.2)),
    **alike("mass", 5, "uniform(0.7,1.3)"),
    ground_period="uniform(0.3,0.8)",
)
def building(*inputs):
    """The modes of six storeys, and their drifts under a response spectrum."""
    stiffness = np.column_stack(inputs[:6]) * np.linspace(1.3, 0.7, 6)
    roots = np.sqrt(np.column_stack([*inputs[6:11], 0.6 * inputs[10]]))
    storeys = np.eye(6) - np.eye(6, k=-1)
    matrix = assembled(storeys, stiffness) / roots[:, None] / roots[..., None]
    squares, modes = np.linalg.eigh(matrix)
    frequencies = np.sqrt(squares) / (2 * np.pi)
    ratio = 1 / (frequencies * inputs[11][:, None])
    spectrum = np.sqrt((1 + ratio**2) / ((1 - ratio**2) ** 2 + 0.36 * ratio**2))
    sizes = (roots[:, None] @ modes)[:, 0] * spectrum / squares
    drifts = np.linalg.norm(storeys @ (modes / roots[..., None]) * sizes[:, None], axis=2)
    return frequencies[:, 0], frequencies[:, 1] / frequencies[:, 0], drifts.max(axis=1)


@simulator(
    REPORTING,
    "share turned away, time in the system, second queue over first",
    arrivals=around(0.8, 0.25),
    first_service="uniform(0.8,1.6)",
    second_service="triangular(0.7,1.2,1.8)",
    rework="uniform(0,0.25)",
    impatience=around(0.03, 0.6),
    speed_up="uniform(1,1.6)",
)
def tandem_queue(arrivals, first, second, rework, impatience, speed_up):
    """The stationary law of a Markov chain: two stations, each with room for four."""
    rates = np.zeros((len(first), 5, 5, 5, 5))
    for i, j in np.ndindex(5, 5):
        served = second * (speed_up if j > 2 else 1)
        for (a, b), rate in {
            (i + 1, j): arrivals,
            (i - 1, j + 1): first,
            (i - 1, j): impatience * (i - 1),
            (i, j - 1): served * (1 - rework),
            (i + 1, j - 1): served * rework,
        }.items():
            if 0 <= a < 5 and 0 <= b < 5:
                rates[:, a, b, i, j] += rate
                rates[:, i, j, i, j] -= rate
    balance = rates.reshape(-1, 25, 25)
    balance[:, 0] = 1
    law = solved(balance, np.eye(25)[0]).reshape(-1, 5, 5)
    lost, queues = law[:, 4].sum(axis=1), [law.sum(axis=k) @ np.arange(5) for k in (2, 1)]
    return lost, sum(queues) / (arrivals * (1 - lost)), queues[1] / queues[0]


@simulator(
    REPORTING,
    "mean voltage, ripple over mean, peak current, share below 9 V",
    mains="normal(14,0.6)",
    drop="uniform(1.1,1.7)",
    winding=around(1.2, 0.2),
    capacitor="uniform(0.7,1.5)",
    choke=around(1.5, 0.3),
    load="uniform(8,30)",
    third_harmonic="uniform(-0.08,0.08)",
)
def rectifier(mains, drop, winding, capacitor, choke, load, third_harmonic):
    """A diode bridge charges a capacitor through a choke. The units are V, ms, mF and mH."""
    h, current, volts, seen = 0.1, 0 * mains, 0.7 * mains, []
    for angle in np.pi / 10 * h * np.arange(400):
        source = mains * np.abs(np.sin(angle) + third_harmonic * np.sin(3 * angle)) - drop
        current = np.maximum((choke * current + h * (source - volts)) / (choke + h * winding), 0)
        volts = (capacitor * volts + h * current) / (capacitor + h / load)
        seen.append((volts, current))
    volts, current = np.stack(seen[-101:], axis=1)
    mean = volts.mean(axis=0)
    return mean, np.ptp(volts, axis=0) / mean, current.max(axis=0), steps_above(-volts, -9) / 100


@simulator(
    REPORTING,
    "discharge, head at the well, peak over mean flux",
    **alike("mode", 9, "normal(0,1)"),
    recharge="uniform(0,0.02)",
)
def aquifer(*inputs):
    """Darcy's flow across 6 by 5 cells, whose log conductivity is a sum of cosines."""
    places = np.arange(30).reshape(6, 5)
    pairs = [
        (a, b) for p in (places, places.T) for a, b in zip(p[:-1].flat, p[1:].flat, strict=True)
    ]
    nodes = np.eye(30)
    links = np.array([nodes[a] - nodes[b] for a, b in pairs] + [*nodes[:5], *nodes[-5:]])
    x, y = (np.indices((6, 5)).reshape(2, -1) + 0.5) / [[6], [5]]
    shapes = [
        np.cos(np.pi * i * x) * np.cos(np.pi * j * y) * (0.3 if i + j == 0 else 0.9 / (i + j))
        for i, j in np.ndindex(3, 3)
    ]
    conductances = 2 / (np.exp(-np.column_stack(inputs[:9]) @ shapes) @ np.abs(links).T)
    inflows = conductances[:, -10:-5] @ nodes[:5] + inputs[9][:, None]
    heads = solved(assembled(links, conductances), inflows)
    fluxes = np.abs(conductances * (heads @ links.T))
    discharge = fluxes[:, -5:].sum(axis=1)
    return discharge, heads[:, 16], fluxes[:, :25].max(axis=1) / (discharge / 5)


@simulator(
    REPORTING,
    "peak temperature, yield, product over waste",
    first_rate=around(0.05, 0.2),
    second_rate=around(0.008, 0.3),
    first_energy="normal(5000,300)",
    second_energy="normal(7500,400)",
    heat="uniform(40,70)",
    cooling=around(0.12, 0.2),
    jacket="triangular(325,332,342)",
    minutes="uniform(30,50)",
)
def batch_reactor(first_rate, second_rate, first_energy, second_energy, heat, cooling, *rest):
    """A → B → C with Arrhenius' rates, in a cooled vessel that can run hot."""
    jacket, minutes = rest
    h, a, b, kelvin, peak = minutes / 300, 1.0, 0.0, jacket, jacket
    for _ in range(300):
        warmth = 1 / 335 - 1 / kelvin
        made = a * -np.expm1(-h * first_rate * np.exp(first_energy * warmth))
        spoilt = b * -np.expm1(-h * second_rate * np.exp(second_energy * warmth))
        a, b = a - made, b + made - spoilt
        kelvin = kelvin + heat * (made + spoilt / 2) - h * cooling * (kelvin - jacket)
        peak = np.maximum(peak, kelvin)
    return peak, b, b / (1 - a - b)


@simulator(
    REPORTING,
    "range, flight time, peak deceleration",
    speed="normal(820,25)",
    elevation="uniform(0.45,0.9)",
    drag=around(7e-5, 0.2),
    sonic_rise="uniform(0.8,1.8)",
    scale_height="normal(8400,400)",
    wind="normal(0,12)",
    lift="triangular(0,0.05,0.2)",
    target_height="uniform(0,900)",
)
def projectile(speed, elevation, drag, sonic_rise, scale_height, wind, lift, target_height):
    """Flight through thinning air, with a drag that peaks near the speed of sound."""

    def slope(_, x, z, u, w):
        along, airspeed = u - wind, np.hypot(u - wind, w)
        rise = sonic_rise / (1 + np.exp((330 - airspeed) / 20)) * np.sqrt(330 / airspeed)
        rate = drag * (1 + rise) * np.exp(-np.maximum(z, -2000) / scale_height) * airspeed
        return u, w, -rate * (along + lift * w), -9.81 - rate * (w - lift * along)

    start = 0.0, 0.0, speed * np.cos(elevation), speed * np.sin(elevation)
    x, z, u, w = trajectory(slope, start, 150, 100)
    steps = steps_above(np.where(w > 0, 1, z - target_height), 0).clip(0, 99.99)
    whole, rows = steps.astype(int), np.arange(len(steps))
    distance = x[whole, rows] + (steps - whole) * (x[whole + 1, rows] - x[whole, rows])
    return distance, 1.5 * steps, np.hypot(np.diff(u, axis=0), np.diff(w, axis=0)).max(axis=0) / 1.5


@simulator(
    REPORTING,
    "heat bought, warmest hour, hours too warm",
    wall=around(0.12, 0.2),
    draught=around(0.05, 0.4),
    mass="uniform(6,16)",
    coupling=around(0.9, 0.2),
    glazing="uniform(1,4)",
    gains="triangular(0.1,0.3,0.7)",
    set_point="uniform(18,22)",
    heater="uniform(2,5)",
    outside="normal(9,3)",
)
def house(wall, draught, mass, coupling, glazing, gains, set_point, heater, outside):
    """A room's air and its walls over three days, with sun and a thermostat that saturates."""
    h, air, walls, seen = 0.25, set_point, set_point - 1, []
    for hour in h * np.arange(288):
        ambient = outside - 5 * np.cos(np.pi * (hour - 3) / 12)
        sun = glazing * max(0, -np.cos(np.pi * hour / 12)) * (1, 0.3, 0.8)[int(hour // 24)]
        wanted = set_point - 3 * (hour % 24 < 6)
        heat = np.clip(1.5 * (wanted - air), 0, heater)
        stored = coupling * (air - walls)
        air = air + h * (heat + gains + 0.6 * sun - stored - draught * (air - ambient)) / 0.8
        walls = walls + h * (stored + 0.4 * sun - wall * (walls - ambient)) / mass
        seen.append((heat, air))
    heat, air = np.stack(seen, axis=1)
    return h * heat.sum(axis=0), air.max(axis=0), h * steps_above(air, 21)


def epidemic_curve(x):
    """Return 200 outputs: the share in hospital on each day."""
    beds = x[:, -1] * infected(*x.T)[1]
    days = np.empty((2 * len(beds) - 1, len(x)))
    days[::2], days[1::2] = beds, np.sqrt(beds[:-1] * beds[1:])
    return days[5:205].T
