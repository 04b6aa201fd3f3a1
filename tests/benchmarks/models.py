"""Test models for the fit, as functions on the unit cube. Each maps its own inputs.

`TUNING` is for choosing the fit's constants, and only `REPORTING` and `RADIAL` are in the manual.
The named formulas are the usual ones of sensitivity analysis and reliability; the others are made
up here.
"""

import numpy as np
from scipy import special, stats

TUNING, REPORTING, RADIAL = {}, {}, {}


def model(table, dim):
    def register(f):
        table[f.__name__.replace("_", " ")] = (f, dim)
        return f

    return register


def box(u, *ranges):
    low, high = np.array(ranges, dtype=float).T
    return (low + (high - low) * u).T


def normals(u):
    return special.ndtri(np.clip(u, 2.0**-53, 1 - 2.0**-53))


def lognormal(u, mean, variation):
    sigma = np.sqrt(np.log1p(variation**2))
    return mean * np.exp(sigma * normals(u) - sigma**2 / 2)


def falling(u, power=1):
    return 1 / np.arange(1.0, u.shape[1] + 1) ** power


@model(TUNING, 8)
def exponential(u):
    return np.exp(u @ falling(u))


@model(TUNING, 12)
def reciprocal(u):
    return 1 / (1 + u @ falling(u, 2))


@model(TUNING, 6)
def lognormal_sum(u):
    return np.exp(0.3 * normals(u) @ falling(u))


@model(TUNING, 5)
def chained_kinks(u):
    return (np.abs(u[:, :-1] - 0.3) * u[:, 1:]).sum(axis=1)


@model(TUNING, 16)
def normal_hinge(u):
    return np.maximum(normals(u) @ falling(u, 2), 0)


@model(TUNING, 3)
def simplex(u):
    return (u.sum(axis=1) < 1.2) * 1.0


@model(TUNING, 3)
def ishigami(u):
    a, b, c = box(u, (-np.pi, np.pi))
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


@model(TUNING, 10)
def neighbours(u):
    return ((u[:, :-1] - 0.5) * (u[:, 1:] - 0.5)).sum(axis=1)


@model(TUNING, 7)
def mixed_laws(u):
    z = normals(u[:, :3])
    return (3 + 0.4 * z[:, 0]) * np.exp(0.3 * z[:, 1]) / (1 + u[:, 3] + u[:, 4] ** 2) + np.sin(
        2 * u[:, 5] + 0.3 * z[:, 2]
    )


@model(TUNING, 20)
def level_root(u):
    return np.sqrt(1 + u.sum(axis=1))


@model(TUNING, 6)
def bump(u):
    return np.exp(-4 * np.square(u - 0.4).sum(axis=1))


@model(TUNING, 9)
def softplus(u):
    return np.logaddexp(0, normals(u) @ falling(u)[::-1])


@model(TUNING, 5)
def triangles(u):
    x = stats.triang.ppf(u, 0.3, 1, 2)
    return x[:, 0] * x[:, 1] ** 2 / (x[:, 2] + x[:, 3]) + x[:, 4]


@model(TUNING, 8)
def wave(u):
    return np.cos(1 + 4 * u @ falling(u, 0.5) / 2)


@model(TUNING, 4)
def roots(u):
    return np.prod(1.5 * np.sqrt(u), axis=1)


@model(TUNING, 10)
def lognormal_ratio(u):
    x = lognormal(u, 1, 0.25)
    return x[:, :4].prod(axis=1) / x[:, 4:].sum(axis=1)


@model(TUNING, 8)
def cone(u):
    return np.linalg.norm(normals(u), axis=1)


@model(TUNING, 4)
def rings(u):
    return np.sin(9 * np.linalg.norm(u - 0.45, axis=1))


@model(TUNING, 5)
def shell(u):
    return np.exp(-np.square(np.linalg.norm(normals(u), axis=1) - 1.5))


@model(TUNING, 10)
def funnel(u):
    return np.log(0.1 + np.square(u - 0.5) @ falling(u, 0.5))


@model(TUNING, 4)
def rastrigin(u):
    x = 6 * u - 2.5
    return (x * x - 3 * np.cos(2 * np.pi * x)).sum(axis=1)


@model(TUNING, 6)
def griewank(u):
    x = 12 * u - 5
    return (x * x).sum(axis=1) / 100 - np.cos(x * falling(u, 0.5)).prod(axis=1)


@model(TUNING, 7)
def rippled_slope(u):
    return np.exp(u @ falling(u)) + 0.1 * np.sin(25 * np.linalg.norm(u[:, :3], axis=1))


@model(TUNING, 3)
def drop_wave(u):
    radius = np.linalg.norm(normals(u), axis=1)
    return (1 + np.cos(3 * radius)) / (2 + radius**2)


@model(REPORTING, 8)
def borehole(u):
    rw, r = 0.1 + 0.0161812 * np.clip(normals(u[:, 0]), -5, 5), np.exp(7.71 + normals(u[:, 1]))
    tu, hu, tl, hl, length, kw = box(
        u[:, 2:], (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)
    )
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


@model(REPORTING, 6)
def otl_circuit(u):
    b1, b2, f, c1, c2, beta = box(
        u, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)
    )
    gain = beta * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * gain + 11.35 * f + 0.74 * f * gain / c1) / (gain + f)


@model(REPORTING, 7)
def piston(u):
    m, s, v0, k, p0, ta, t0 = box(
        u, (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)
    )
    a, gas = p0 * s + 19.62 * m - k * v0 / s, p0 * v0 * ta / t0
    v = s / (2 * k) * (np.sqrt(a * a + 4 * k * gas) - a)
    return 2 * np.pi * np.sqrt(m / (k + s * s * gas / v**2))


@model(REPORTING, 10)
def wing_weight(u):
    ranges = [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18)]
    sw, fuel, a, sweep, q, taper, tc, nz, dg, paint = box(
        u, *ranges, (2.5, 6), (1700, 2500), (0.025, 0.08)
    )
    cos = np.cos(np.radians(sweep))
    shape = (a / cos**2) ** 0.6 * q**0.006 * taper**0.04 * (100 * tc / cos) ** -0.3
    return 0.036 * sw**0.758 * fuel**0.0035 * shape * (nz * dg) ** 0.49 + sw * paint


@model(REPORTING, 8)
def robot_arm(u):
    return np.abs((u[:, :4] * np.exp(2j * np.pi * np.cumsum(u[:, 4:], axis=1))).sum(axis=1))


@model(REPORTING, 4)
def cantilever(u):
    e, x, y, t = (np.array([2.9e7, 500, 1000, 2]) + [1.45e6, 100, 100, 0.05] * normals(u)).T
    return 1e6 / (e * t) * np.hypot(y / t**2, x / 16)


@model(REPORTING, 3)
def short_column(u):
    y, m, p = (
        lognormal(u[:, 0], 5, 0.1),
        2000 + 400 * normals(u[:, 1]),
        500 + 100 * normals(u[:, 2]),
    )
    return 1 - 4 * m / (1125 * y) - (p / (75 * y)) ** 2


@model(REPORTING, 6)
def oscillator(u):
    m, c1, c2, r, f, t = (
        np.array([1, 1, 0.1, 0.5, 1, 1]) + [0.05, 0.1, 0.01, 0.05, 0.2, 0.2] * normals(u)
    ).T
    return 3 * r - np.abs(2 * f / (c1 + c2) * np.sin(np.sqrt((c1 + c2) / m) * t / 2))


@model(REPORTING, 8)
def flood(u):
    flow = np.clip(stats.gumbel_r.ppf(u[:, 0], 1013, 558), 500, 3000)
    friction = np.maximum(30 + 8 * normals(u[:, 1]), 15)
    middles, halves = np.array([50, 55, 55.5, 5000, 300]), np.array([1, 1, 0.5, 10, 5])
    zv, zm, bank, length, width = stats.triang.ppf(u[:, 2:7], 0.5, middles - halves, 2 * halves).T
    depth = (flow / (width * friction * np.sqrt((zm - zv) / length))) ** 0.6
    return zv + depth - bank - (7 + 2 * u[:, 7])


@model(REPORTING, 9)
def lognormal_product(u):
    x = lognormal(u, 1, np.array([0.14, 0.14, 0.34, 0.18, 0.4, 0.09, 0.4, 0.26, 0.18]))
    return x[:, :2].prod(axis=1) ** 2 * x[:, 2:].prod(axis=1)


@model(REPORTING, 10)
def friedman(u):
    return 10 * np.sin(np.pi * u[:, 0] * u[:, 1]) + 20 * (u[:, 2] - 0.5) ** 2 + u[:, 3:5] @ [10, 5]


@model(REPORTING, 8)
def sobol_g(u):
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.prod((np.abs(4 * u - 2) + a) / (1 + a), axis=1)


@model(REPORTING, 20)
def welch(u):
    x = np.vstack([u[:, 0], u.T - 0.5])  # Its inputs count from 1.
    small = np.array([0.05, 0.08, -0.03, 0.03, -0.09, -0.01, -0.07, -0.04, 0.06, -0.01, -0.03])
    rest = small @ x[[2, 3, 6, 7, 9, 10, 11, 14, 15, 17, 18]] + 0.25 * x[13] ** 2 + x[5]
    return 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + 40 * x[19] ** 3 - 5 * x[19] + rest


@model(REPORTING, 10)
def bratley(u):
    return np.cumprod(-u, axis=1).sum(axis=1)


@model(REPORTING, 3)
def dette(u):
    a, b, c = u.T
    return (
        4 * (a - 2 + 8 * b - 8 * b * b) ** 2
        + (3 - 4 * b) ** 2
        + 16 * np.sqrt(c + 1) * (2 * c - 1) ** 2
    )


@model(REPORTING, 6)
def keister(u):
    return np.cos(np.linalg.norm(normals(u), axis=1) / np.sqrt(2))


@model(REPORTING, 12)
def asian_call(u):
    times = np.arange(1, 13) / 12
    prices = np.exp(0.03 * times + 0.2 * np.cumsum(normals(u), axis=1) / np.sqrt(12))
    return np.maximum(prices.mean(axis=1) - 1, 0)


@model(REPORTING, 15)
def logistic(u):
    return special.expit(0.5 + normals(u) @ np.sin(np.arange(1, 16)) / 3)


@model(REPORTING, 5)
def corner_peak(u):
    return (1 + u @ [0.3, 0.1, 0.6, 0.2, 0.4]) ** -6.0


@model(REPORTING, 4)
def sharp_peak(u):
    return np.prod(1 / (1 + (8 * (u - [0.3, 0.7, 0.55, 0.4])) ** 2), axis=1)


@model(REPORTING, 7)
def longest_path(u):
    x = 1 + u * [2, 3, 1, 2, 4, 1, 2]
    return np.maximum(np.maximum(x[:, 0] + x[:, 1], x[:, 2] + x[:, 3]) + x[:, 5], x[:, 4] + x[:, 6])


@model(REPORTING, 5)
def genz_jump(u):
    return np.exp(u @ [0.5, 0.3, 0.6, 0.2, 0.4]) * ((u[:, 0] < 0.63) & (u[:, 1] < 0.41))


@model(REPORTING, 4)
def failure(u):
    return (
        lognormal(u[:, 0], 3, 0.2) * (0.8 + 0.4 * u[:, 1]) < 2.2 + normals(u[:, 2:]) @ [0.4, 0.2]
    ) * 1.0


@model(RADIAL, 5)
def ackley(u):
    x = 10 * u - 5
    return -20 * np.exp(-np.sqrt((x * x).mean(axis=1)) / 5) - np.exp(
        np.cos(2 * np.pi * x).mean(axis=1)
    )


RADIAL |= {f"keister in {dim}": (keister, dim) for dim in (3, 6, 9)}

NORMAL_INPUTS = {
    "borehole": [0, 1],
    "flood": [0, 1],
    "failure": [0, 2, 3],
    "mixed laws": [0, 1, 2],
    **{
        name: range((TUNING | REPORTING)[name][1])
        for name in (
            *("lognormal sum", "normal hinge", "softplus", "lognormal ratio", "cantilever"),
            *("short column", "oscillator", "lognormal product", "keister", "asian call"),
            "logistic",
        )
    },
}
"""The inputs that a model takes from a normal or a similar law, for a rival that must be told."""

SKEWED_TUNING = [
    lambda a, b, c: a + c,
    lambda a, b, c: a * c + np.log(b),
    lambda a, b, c: np.sqrt(a * b) + c,
    lambda a, b, c: a / (1 + b) + c,
    lambda a, b, c: np.log1p(a + b) * c,
    lambda a, b, c: c / a + np.tanh(b),
    lambda a, b, c: a * b + c,
    lambda a, b, c: 0.05 * a + 3 * c + np.sin(np.log(b)),
]
"""Models of two lognormal inputs a and b, and a uniform c. Each is linear in c."""
SKEWED_REPORTING = [
    lambda a, b, c: a + b,
    lambda a, b, c: 2 * a - b * c,
    lambda a, b, c: np.hypot(a, b) + c,
    lambda a, b, c: a**0.7 * (1 + c) + b**0.3,
    lambda a, b, c: a * b / (a + b) + c,
    lambda a, b, c: np.logaddexp(0, a - 3) + c * np.exp(-b),
    lambda a, b, c: np.sqrt(a) / b + c,
    lambda a, b, c: np.log(a) * np.log(b) + 10 * c + 0.2 * b,
    lambda a, b, c: 0.1 * a**1.5 + c / (1 + b),
]
