from pathlib import Path

import numpy as np
import pytest

from halton_cbc import construct, estimate
from halton_cbc.cli.plots import Plot
from halton_cbc.study.report.curves import curves_in

MARKS = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.fixture
def drawn(monkeypatch):
    figures = []
    monkeypatch.setattr(Plot, "save", lambda _, figure: figures.append(figure))
    return figures


@pytest.mark.parametrize(
    ("line", "form"),
    [
        ("points -n 1 -d 1", "png"),
        ("points -n 16 -d 3 --count 0", "png"),
        ("points -n 16 -d 3 --normal", "svg"),
        ("verify-bound -n 1 -d 1", "pdf"),
        ("verify-bound -n 4 -d 1000", "png"),
        ("compare -n 1 -d 1", "svg"),
        ("compare -n 20 --shift 1/2,1/3", "pdf"),
    ],
)
def test_a_picture_is_written_beside_the_usual_output(cli, line, form, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert cli(line, "--plot", f"a.{form}")[:2] == (0, cli(line).out)
    assert Path(f"a.{form}").read_bytes().startswith(MARKS[form])


def test_a_name_that_the_font_lacks(cli):
    line = "points -n 4 --dist größe=uniform(0,1) --plot a.png -q --dist"
    assert not cli(line, "γ=uniform(0,1)").err
    (warning,) = cli(line, "荷重=uniform(0,1)").err.splitlines()
    assert "warning: the plot's font cannot draw 荷重 (base 3); use" in warning


def test_an_output_that_the_font_lacks(cli):
    x = construct(16, 1).points()
    np.savetxt("runs", np.hstack([x, x * x]), header="a 荷重", comments="", encoding="utf-8")
    assert "cannot draw 荷重;" in cli("estimate runs --inputs a --plot a.png -q").err


def test_a_backslash_in_a_name_stays_single(cli, drawn):
    cli("points -n 4 -d 2 --plot a.png --dist", r"a\b=uniform(0,1)")
    assert drawn[0].axes[0].get_xlabel() == r"a\b1 (base 2)"


def test_projections_show_the_chosen_coordinates(cli, drawn):
    cli("points -n 50 -d 6 --plot a.png --plot-dims 5,2")
    (axes,) = drawn[0].axes
    assert np.array_equal(axes.collections[0].get_offsets(), construct(50, 6).points()[:, [4, 1]])
    assert "base 11" in axes.get_xlabel()


def test_bounds_show_the_report(cli, drawn):
    rows = cli("verify-bound -n 50 -d 6 --plot a.png --format json").json["rows"]
    lines = {line.get_label(): list(line.get_ydata()) for line in drawn[0].axes[0].lines}
    assert lines["Theorem 2"] == [row["log10_theorem2_bound"] for row in rows]
    assert lines["squared error"] == pytest.approx([np.log10(row["squared_error"]) for row in rows])


def test_the_comparison_has_the_sizes_that_were_asked_for_and_their_rates(cli, drawn):
    found = cli("compare -n 9,16,50 -d 3 --only cbc-leap,monte-carlo --plot a.png --format json")
    (axes,) = drawn[0].axes
    labels = [text.get_text() for text in drawn[0].legends[0].get_texts()]
    rate = found.json["rates"]["cbc-leap"]
    assert labels == ["monte-carlo, rate -0.50", f"cbc-leap, rate {rate:.2f}"]
    assert (axes.get_xscale(), axes.get_yscale(), found.err) == ("log", "log", "")
    assert axes.lines[1].get_xydata().tolist() == [
        [n, construct(n, 3, method="cbc-leap").error] for n in (9, 16, 50)
    ]


def test_a_comparison_of_one_size_has_a_marker_for_each_method(cli, drawn):
    assert "give several" in cli("compare -n 16 -d 3 --seeds 1 --plot a.png").err
    for line in drawn[0].axes[0].lines:
        assert (list(line.get_xdata()), bool(line.get_marker())) == ([16], True)


def test_projections_have_the_names_of_the_laws(cli, drawn):
    laws = "--dist width=uniform(1,2) --dist load=normal(0,1) --dist depth=uniform(0,1)"
    cli(f"points -n 9 {laws} --plot a.png --plot-dims depth,1")
    (axes,) = drawn[0].axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("depth (base 5)", "width (base 2)")
    assert cli(f"points -n 9 {laws} --plot a.png --plot-dims size").refused("width, load, depth")


def test_the_legend_hides_no_line_and_the_given_set_stands_out(cli, drawn):
    cli("compare -n 16 --shift 1/2,1/3 --seeds 1 --plot a.png")
    (figure,) = drawn
    figure.draw_without_rendering()
    assert not figure.legends[0].get_window_extent().overlaps(figure.axes[0].get_window_extent())
    sizes = {line.get_label(): line.get_markersize() for line in figure.axes[0].lines}
    assert sizes.pop("given") > 3 * max(sizes.values())


def test_importance_shows_the_indices(cli, drawn):
    x = construct(64, 2).points()
    np.savetxt("runs", np.column_stack([x, x[:, 1] * (1 + x[:, 0])]), header="a b y")
    fit = cli("estimate runs --inputs a,b --plot a.png --format json").json["rows"][0]["fit"]
    _, axes = drawn[0].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a", "(unexplained)"]
    shares = [item[kind] for kind in ("total", "first_order") for item in fit["inputs"][::-1]]
    assert [bar.get_width() for bar in axes.patches] == [*shares, fit["unexplained"]]
    ranges = [[item["total_low"], item["total_high"]] for item in fit["inputs"][::-1]]
    assert [line[:, 0].tolist() for line in axes.collections[0].get_segments()] == ranges


def test_a_fit_that_says_nothing_draws_no_bars(cli, drawn):
    np.savetxt("runs", np.column_stack([construct(16, 2).points(), np.ones(16)]), header="a b y")
    cli("estimate runs --inputs a,b --plot a.png")
    axes = drawn[0].axes[-1]
    assert [text.get_text() for text in axes.texts] == ["the runs do not show which inputs matter"]
    assert not axes.patches and not axes.axison


def test_a_distribution_is_drawn_without_inputs_and_marked(cli, drawn):
    np.savetxt("y", y := np.random.default_rng(0).permutation(200) / 2)
    line = "estimate y --replicates 8 --quantiles 25% --above 80,500 --below 10"
    assert cli(line, "--plot", "a.png").out == cli(line).out
    (axes,) = drawn[0].axes
    curve, *marks = axes.lines
    thresholds, shares = curve.get_data()
    assert shares.tolist() == (y[:, None] < thresholds).mean(axis=0).tolist()
    assert (shares[0], shares[-1]) == (0, 1)
    assert thresholds[[0, -1]] == pytest.approx([-1.99, 101.49])
    right = estimate(y, replicates=8, below=thresholds).below
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {*right.low, *right.high}
    heights, edges, _ = axes.patches[0].get_data()
    counts, _ = np.histogram(y, edges)
    assert heights == pytest.approx(counts / counts.max() / 2)
    dots = np.vstack([mark.get_xydata() for mark in marks if mark.get_marker() == "o"])
    np.testing.assert_allclose(dots, [[24.5, 0.25], [80, 0.805], [np.nan, 1], [10, 0.1]])
    assert axes.get_xlim()[1] < 110
    assert [text.get_text() for text in axes.get_legend().texts] == [
        "25% quantile: 24.5",
        "P(above 80): 0.195",
        "P(above 500): 0 (past the runs)",
        "P(below 10): 0.100",
    ]


@pytest.mark.parametrize("outputs", [4, 5])
def test_outputs_that_are_left_out_are_mentioned(cli, drawn, outputs):
    np.savetxt("y", np.random.default_rng(0).random((32, outputs)))
    said = cli("estimate y --replicates 4 --plot a.png -q").err
    assert len(drawn[0].axes) == 4
    assert ("leaves out 5; --columns" in said) == (outputs == 5) == bool(said)


def test_a_constant_can_be_drawn_but_not_the_largest_doubles(cli):
    np.savetxt("y", [[0, 5e20, 1.7e308]] * 4)
    assert cli("estimate y --replicates 2 --columns 1-2 --plot a.svg").status == 0
    assert cli("estimate y --replicates 2 --columns 3 --plot a.svg").refused("scale them down")


def test_each_output_has_its_own_limits_and_a_far_one_squashes_nothing(cli, drawn):
    np.savetxt("y", np.random.default_rng(0).random((64, 5)), header="a b c d e")
    line = "estimate y --replicates 8 --spec a=0.25:1.4 --spec e=-50:1080 --plot a.png"
    document = cli(line, "--format", "json").json
    a, b, _, e = drawn[0].axes
    assert [axes.get_title() for axes in drawn[0].axes] == list("abce")
    assert [[line.get_xdata()[0] for line in axes.lines[1:]] for axes in (a, b, e)] == [
        [0.25, 1.4],
        [],
        [],
    ]
    assert [text.get_text() for text in e.texts] == ["← -50", "1080 →"]
    assert e.get_xlim() == pytest.approx((0, 1), abs=0.1)
    within = document["within_all"]["value"]
    assert a.get_legend().texts[0].get_text() == f"0.25 to 1.4: {within:.3f} within"
    assert f"yield {within:.3f} (" in drawn[0].texts[0].get_text()


@pytest.mark.parametrize(
    ("names", "places", "axis", "is_logarithmic"),
    [
        ("0 0.5 1 1.5 2", [0, 0.5, 1, 1.5, 2], "the number", False),
        ("t=-2 t=-1 t=0 t=1e0 t=5", [-2, -1, 0, 1, 5], "the number", False),
        ("v-2 v-4 v-6 v-8 v-100", [2, 4, 6, 8, 100], "the number", True),
        ("v2_1ms v2_3ms v2_5ms v2_7ms v2_40ms", [1, 3, 5, 7, 40], "time (ms)", True),
        ("t1s_v2 t20s_v2 t40s_v2 t60s_v2 t80s_v2", [1, 20, 40, 60, 80], "time (s)", False),
        ("10Hz 100Hz 1kHz 10kHz 1MHz", [10, 100, 1e3, 1e4, 1e6], "frequency (Hz)", True),
        ("1min 2min 4min 8min 16min", [1, 2, 4, 8, 16], "the number", False),
        ("v_0.5ms v_1.5ms v_2.5ms v_3.5ms v_4.5ms", [0.5, 1.5, 2.5, 3.5, 4.5], "time (ms)", False),
        ("v_1ms v_2ms v_3ms v_4ms v_5ms", [1, 2, 3, 4, 5], "time (ms)", False),
        ("x0.5 x1.5 x2.5 x3.5 x4.5", [0.5, 1.5, 2.5, 3.5, 4.5], "the number", False),
        ("1 2 3 4 5 6 7 8 9", list(range(1, 10)), "the number", False),
    ],
)
def test_names_give_an_axis(names, places, axis, is_logarithmic):
    (curve,) = curves_in(["peak", *names.split()[::-1]])
    assert curve.outputs == list(range(len(places), 0, -1))
    assert (curve.places, curve.is_logarithmic) == (places, is_logarithmic)
    assert curve.axis.startswith(axis)


@pytest.mark.parametrize("unit", [5e-324, 1e-320, 1e-310])
def test_subnormal_outputs(cli, unit):
    np.savetxt("y", unit * np.arange(32))
    assert cli("estimate y --replicates 4 --plot y.png").out
    assert Path("y.png").read_bytes().startswith(MARKS["png"])


def test_every_prefix_of_a_unit_has_its_power():
    (curve,) = curves_in([f"1{prefix}s" for prefix in [*"pnµm", "", *"kMG"]] + ["2us"])
    right = [1e-12, 1e-9, 1e-6, 2e-6, 1e-3, 1, 1e3, 1e6, 1e9]
    assert curve.places == pytest.approx(right, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "names", ["t0 t2 t4 t6", "y1 y2 y3 y4 y5 y6 y7 y8", "a b c d e f g h i", "t1 t3 t5 t7 t7.0"]
)
def test_other_names_give_none(names):
    assert curves_in(names.split()) == []


def test_no_output_is_in_two_curves():
    names = [f"node{k}_t{t}" for k in range(0, 10, 2) for t in range(0, 12, 2)]
    assert [curve.outputs for curve in curves_in(names)] == np.arange(30).reshape(5, 6).tolist()


class TestCurves:
    t, x = np.array([0, 0.25, 0.5, 0.75, 1]), construct(24, 2).points()
    y = (t * (1 - t))[::-1] * x[:, :1] + t**2 * x[:, 1:]

    def test_the_spread_and_the_indices_along_the_axis(self, cli, drawn):
        names = " ".join(f"v{t}s" for t in self.t)
        np.savetxt(
            "runs", np.column_stack([self.x, self.y, self.x[:, 0]]), header=f"a _b {names} c"
        )
        asked = "--quantiles 90% --spec v0.5s=0.1:99 --spec v1.0s=:0.9"
        done = cli(f"estimate runs --inputs 1,2 --plot a.png --format json {asked}")
        assert "the plot leaves out c;" in done.err
        (upper, lower), rows = drawn[0].axes, done.json["rows"][:5]
        assert (upper.get_title(), lower.get_xlabel()) == ("v0.0s to v1.0s", "time (s)")
        mean, quantile, low, high, far = (line.get_xydata() for line in upper.lines)
        assert mean == pytest.approx(np.column_stack([self.t, self.t / 2]))
        assert quantile[:, 1].tolist() == [row["quantiles"][0]["value"] for row in rows]
        assert (low.tolist(), high.tolist(), far.tolist()) == ([[0.5, 0.1]], [[1, 0.9]], [[0.5, 1]])
        assert upper.get_ylim()[1] < 1.1
        assert upper.lines[-1].get_transform() == upper.get_xaxis_transform()
        for band, ranks in zip(upper.collections, ([1, 22], [5, 17]), strict=True):
            assert set(band.get_paths()[0].vertices[:, 1]) == set(np.sort(self.y, 0)[ranks].flat)
        assert [text.get_text().strip() for text in lower.get_legend().texts] == [
            *("_b", "a", "(unexplained)")
        ]
        np.testing.assert_allclose(lower.lines[0].get_ydata(), [np.nan, 0.1, 0.5, 0.9, 1], 1e-6)

    def test_inputs_that_are_left_out_are_mentioned(self, cli, drawn, monkeypatch):
        monkeypatch.setattr("halton_cbc.study.report.plot._MAX_INPUTS_ALONG", 1)
        np.savetxt("runs", np.hstack([self.x, self.y]), header="a b t0 t2 t4 t6 t8")
        cli("estimate runs --inputs a,b --plot a.png")
        lower = drawn[0].axes[1]
        assert [line.get_label() for line in lower.lines] == ["b"]
        assert lower.get_title() == "the main inputs: 1 of 2"

    def test_two_curves_without_inputs(self, cli, drawn):
        names = [f"{kind}_{f}Hz" for f in (1, 10, 100, 1000, 5000) for kind in ("gain", "phase")]
        np.savetxt("y", np.random.default_rng(0).random((16, 10)), header=" ".join(names))
        assert "leaves out" not in cli("estimate y --replicates 8 --plot a.png").err
        assert [(axes.get_title(), axes.get_xscale()) for axes in drawn[0].axes] == [
            ("gain_1Hz to gain_5000Hz", "log"),
            ("phase_1Hz to phase_5000Hz", "log"),
        ]

    def test_a_curve_that_does_not_vary_is_written(self, cli):
        np.savetxt("runs", np.hstack([self.x, 0 * self.y]), header="a b t0 t2 t4 t6 t8")
        assert cli("estimate runs --inputs a,b --plot a.svg").status == 0
        assert "the runs do not show which inputs matter" in Path("a.svg").read_text()
        np.savetxt("y", 1e305 * self.y, header="t0 t2 t4 t6 t8")
        assert cli("estimate y --replicates 2 --plot a.svg").refused("scale them down")
