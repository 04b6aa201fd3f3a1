from pathlib import Path

import numpy as np
import pytest

from halton_cbc import construct, estimate
from halton_cbc.cli.plots import Plot

MARKS = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.fixture
def drawn(monkeypatch):
    figures = []
    monkeypatch.setattr(Plot, "_save", lambda _, figure: figures.append(figure))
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


def test_the_comparison_is_against_n_on_log_axes(cli, drawn):
    cli("compare -n 50 -d 3 --plot a.png")
    (axes,) = drawn[0].axes
    curve = next(line for line in axes.lines if line.get_label() == "cbc-leap").get_xydata()
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert curve.tolist() == [
        [n, construct(n, 3, method="cbc-leap").error] for n in (8, 16, 32, 50)
    ]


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
    dots = np.vstack([mark.get_xydata() for mark in marks[1::2]])
    assert dots == pytest.approx(np.array([[24.5, 0.25], [80, 0.805], [500, 1], [10, 0.1]]))
    assert [text.get_text() for text in axes.get_legend().texts] == [
        "25% quantile: 24.5",
        "P(above 80): 0.195",
        "P(above 500): 0 (past the runs)",
        "P(below 10): 0.1",
    ]


@pytest.mark.parametrize("outputs", [4, 5])
def test_outputs_that_are_left_out_are_mentioned(cli, drawn, outputs):
    np.savetxt("y", np.random.default_rng(0).random((32, outputs)))
    said = cli("estimate y --replicates 4 --plot a.png -q").err
    assert len(drawn[0].axes) == 4
    assert ("only the first 4 of 5 outputs; --columns" in said) == (outputs == 5) == bool(said)


def test_a_constant_can_be_drawn_but_not_the_largest_doubles(cli):
    np.savetxt("y", [[0, 5e20, 1.7e308]] * 4)
    assert cli("estimate y --replicates 2 --columns 1-2 --plot a.svg").status == 0
    assert cli("estimate y --replicates 2 --columns 3 --plot a.svg").refused("scale them down")
