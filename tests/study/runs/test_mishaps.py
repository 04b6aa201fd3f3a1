"""Each kind of mishap in a study's files, and what the user is told of it."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from halton_cbc import InputError, estimate
from halton_cbc.cli import estimate as command
from halton_cbc.study.runs.sentinels import check_for_sentinels
from tests.study.runs.job_array import IDS, X_ROWS, Y_ROWS, X, Y, lines_of, only_row, save
from tests.study.student import figures

CANCELLED = "slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00 ***"


@pytest.fixture
def heard(cli):
    """Return the first output's mean, and what survives --quiet, for a file with this text."""

    def run(text, options="--replicates 2"):
        Path("y").write_text(text)
        done = cli(f"estimate y {options} -q --format json")
        return done.json["rows"][0]["mean"] if not done.status else None, done.err

    return run


class TestSummaries:
    ROWS = "r1,1\nr2,2\nr3,3\nr4,6\n"

    @pytest.mark.parametrize(
        ("text", "phrase"),
        [
            (f"case,y\n{ROWS}Total,12\n", "line 6"),
            (f"case,y\n{ROWS}\nmean,3\nStd. Dev.,2\nmax,6\n", "line 7, line 8, line 9"),
            (f"case,y\n{ROWS}count,4\n25%,1.75\n50%,2.5\n75%,3.75\nvar,4.67\nmin,1\n", "line 6,"),
            ("run,y\n1,1\n2,2\n3,3\n4,6\nmean,3\n", "line 6"),
            ("case,y\na,1\nb,2\nc,3\nmax,6\nGrand total:,12\n", "line 6"),
            ("replicate,point,y,z\n1,0,1,0\n1,1,2,0\n2,0,3,0\n2,1,6,1\nSum,,12,1\n", "line 6"),
        ],
    )
    def test_a_label_gives_one_away(self, heard, text, phrase):
        mean, said = heard(text)
        assert (mean, f"skipped {phrase}" in said) == (3, True)

    @pytest.mark.parametrize(
        "text",
        [
            "load,y\nmin,1\nmax,2\nmin,3\nmax,6\n",
            "replicate,point,load,y\n1,0,a,1\n1,1,b,2\n2,0,c,3\n2,1,max,6\n",
            "load,y\nmin,1\nmean,2\nmedian,3\nmax,6\n",
            "load,y,k\na,1,7\nb,2,7\nc,3,7\nmean,6,7\n",
        ],
    )
    def test_a_label_alone_makes_none(self, heard, text):
        assert heard(text, "--replicates 2 --columns y") == (3, "")

    def test_a_total_that_is_not_the_sum_is_a_run(self, heard):
        mean, said = heard("case,y\na,1\nb,2\nc,4\nTotal,5\n")
        assert (mean, "line 5 is labelled 'total', but is not the sum" in said) == (3, True)

    def test_the_rows_above_may_have_been_rounded(self, heard):
        rows = "".join(f"r,{y:.2f}\n" for y in Y)
        mean, _ = heard(f"case,y\n{rows}Total,{Y.round(2).sum() + 0.03:.2f}\n")
        assert mean == pytest.approx(Y.round(2).mean())

    @pytest.mark.parametrize(
        ("text", "line"),
        [
            (f"case,y\nTotal,12\n{ROWS}", 2),
            ("g,y\na,1\na,2\nSubtotal,3\nb,3\nb,6\nSubtotal,9\n", 4),
        ],
    )
    def test_one_that_is_not_at_the_end_is_refused(self, heard, text, line):
        assert f"line {line}: this row sums up other rows" in heard(text)[1]

    def test_among_points(self, cli):
        Path("x").write_text("name,a,b\np,0.5,0.25\nq,0.25,0.5\nAverage,0.375,0.375\n")
        done = cli("error x -q --format json")
        assert (done.json["n"], "line 4, as a summary" in done.err) == (2, True)


def verdict(values):
    try:
        return "doubted" if check_for_sentinels(values, "y") else "sound"
    except InputError:
        return "refused"


class TestFills:
    @pytest.mark.parametrize(
        "value",
        [
            -9999,
            99999,
            -999.25,
            1e20,
            -1e308,
            9.96921e36,
            65535,
            np.finfo("f4").max,
            3.40282e38,
            -1,
        ],
    )
    def test_a_usual_one(self, value):
        with pytest.raises(InputError, match="of 1 run is far from all the others"):
            estimate(np.append(Y[1:] + 20, value), replicates=2)

    @pytest.mark.parametrize(
        ("others", "marks", "right"),
        [
            (Y, [-500], "sound"),
            (Y, [-500, -500], "refused"),
            (Y, [-20, -20], "doubted"),
            (Y + 2000, [0, 0], "doubted"),
            (Y + 3, [0, 0], "sound"),
            (Y, [-9999, 9999], "refused"),
            (2000 * Y, [-999], "refused"),
            (200 * Y, [99], "sound"),
            (np.arange(60.0), [99], "doubted"),
            (np.arange(60.0), [999], "refused"),
            (np.arange(60.0) + 0.5, [99], "refused"),
            (np.arange(24) % 4, [50, 50], "sound"),
            (np.arange(24) % 4, [500, 500], "refused"),
            (np.arange(24) % 2, [500, 500], "sound"),
            (np.zeros(24), [-9999], "refused"),
        ],
    )
    def test_what_is_far_enough(self, others, marks, right):
        assert verdict(np.append(others, marks)) == right

    @pytest.mark.parametrize("options", ["--inputs a,b", "--columns y --replicates 4"])
    def test_the_user_says_which_it_is(self, cli, options):
        y = np.where(np.isin(np.arange(24), [3, 7]), -9999, Y)
        np.savetxt("runs", np.column_stack([X, y]), header="a b y")
        line = f"estimate runs {options} --format json"
        for other in ("", "--failed 7"):
            assert cli(f"{line} {other}").refused("in 'y';", "--failed -9999", "--failed none")
        assert cli(f"{line} --failed 7,-9999").refused("2 runs failed: run 4, run 8")
        for none in ("none", "7,None"):
            row = only_row(cli(f"{line} --failed {none}"))
            assert row["mean"] == pytest.approx(y.mean())
            assert not any("far from" in text for text in row["warnings"])

    def test_in_python(self):
        y = np.where(np.arange(24) == 3, -9999, Y)
        with pytest.raises(InputError, match=r"add failed=-9999, .* failed=\(\)"):
            estimate(y, X)
        for failed in (-9999, [1, -9999], np.array([-9999.0])):
            with pytest.raises(InputError, match="1 run failed: rows 3,"):
                estimate(y, X, failed=failed)
        assert estimate(y, replicates=4, failed=()).mean == pytest.approx(y.mean())
        assert y[3] == -9999

    @pytest.mark.parametrize(
        ("mark", "written"),
        [
            ("3.4028235e38", "3.40282e+38"),
            ("-9999", "-1.00e+04"),
            ("9.969209968386869e36", "9.97e36"),
        ],
    )
    def test_a_mark_matches_to_the_digits_that_the_file_has(self, cli, mark, written):
        save("a", "y", [written, *Y_ROWS[1:12]])
        save("b", "y", Y_ROWS[12:])
        assert cli(f"estimate a b --replicates 2 --failed {mark}").refused("failed: 'a' run 1")

    def test_a_rounded_mark_among_the_results_is_one_of_them(self):
        y = np.array([-12000, -10000, -9000, -8000])
        assert estimate(y, replicates=2, failed=-9999).mean == -9750

    def test_failed_runs_are_run_again(self, cli):
        save("x", "replicate,point,a,b", IDS, X_ROWS)
        save("y", "replicate,point,y", IDS, ["-1e30", "inf", *Y_ROWS[2:]])
        line = "estimate y --points x --failed -1e30 --failed inf --rerun again"
        assert cli(line).refused("2 runs failed")
        assert lines_of("again") == lines_of("x")[:3]
        save("z", "replicate,point,y", IDS[:2], Y_ROWS[:2])
        assert figures(only_row(cli(f"{line} z --format json"))) == figures(
            estimate(Y, X, replicates=4)
        )

    def test_single_precision_and_inputs(self, cli):
        np.save("y.npy", np.array([0, 2, -999.9, 4], dtype="f4"))
        assert cli("estimate y.npy --replicates 2 --failed -999.9,1e-60").refused(
            "1 run failed: run 3"
        )
        Path("runs").write_text("a,y\n0.5,1\n0.25,2\n")
        assert only_row(cli("estimate runs --inputs a --failed 0.5 --format json"))["mean"] == 1.5
        assert cli("estimate runs --inputs a --failed NA").refused("--failed has 'NA'")


@pytest.mark.parametrize("mark", ["inf", "-Inf", "Infinity", "1.#INF", "1e999", "∞"])
def test_an_infinite_output(cli, mark):
    save("x", "replicate,point,a,b", IDS, X_ROWS)
    save("y", "replicate,point,z,y", IDS, Y_ROWS, [Y_ROWS[0], mark, *Y_ROWS[2:]])
    done = cli("estimate y --points x --rerun again")
    assert done.refused("line 3: output 'y' is infinite", f"--failed {'-' * (mark[0] == '-')}inf")
    assert "run them again" not in done.err and not Path("again").exists()
    save("z", "replicate,point,z,y", IDS[1:2], Y_ROWS[1:2], Y_ROWS[1:2])
    assert cli("estimate y z --format json").json["rows"][1]["mean"] == pytest.approx(Y.mean())
    save("y", "y,z", ["1,2", f"NaN,{mark}"])
    assert cli("estimate y --replicates 2").refused("1 run failed")


class TestCells:
    @pytest.mark.parametrize("form", ["np.float64({})", "np.float32({})", "np.int64({})"])
    def test_numpys_reprs(self, heard, form):
        assert heard(
            "y,z\n" + "".join(f"{form.format(y)},np.True_\n" for y in (1, 2, 4, 5)),
            "--replicates 2 --columns y",
        ) == (3, "")
        assert "1 run failed" in heard(f"y\n1\n{form.format('nan')}\n")[1]

    @pytest.mark.parametrize(
        "form", ["[{}]", "array({})", "tensor([{}.5])", "{} ms", "y={}", "{}%"]
    )
    def test_a_column_that_may_hide_numbers(self, heard, form):
        text = "y,z\n" + "".join(f"{form.format(y)},{y}.5\n" for y in (1, 2, 4, 5))
        assert "skipped the text column y" in heard(text)[1]

    @pytest.mark.parametrize(
        "form",
        ["node{}", "2026-01-0{} 10:00", "0{}.01.2026", "v1.{}.3", "3fa9b2{}", "./a/{}", "x[{}]"],
    )
    def test_one_that_does_not(self, heard, form):
        text = "y,z\n" + "".join(f"{y}.5,{form.format(y)}\n" for y in (1, 2, 4, 5))
        assert heard(text) == (3.5, "")

    def test_line_breaks_in_quotes_keep_the_lines_numbers(self, heard):
        text = (
            '"y\n(m)",note,more\n1,"slow\n\nstep ""7""","a\nb"\n2,5" pipe,\n4,ok,\n5,ok,"the\nend"'
        )
        assert heard(text, "--replicates 2 --columns 1") == (3, "")
        assert "line 8 has no result" in heard(text.replace("4,ok", "NA,ok"))[1]

    def test_a_quote_that_is_never_closed(self, heard):
        assert "line 3: a quote is never closed" in heard('y,note\n1,a\n2,"c\n3,d\n4,ok\n')[1]

    def test_a_european_column_with_a_failed_run(self, heard):
        assert "1 run failed: run 2" in heard("y\n1,5\nNA\n2,5\n3,5\n")[1]
        assert "'y'" in heard("y\n1,5\ninf\n2,5\n3,5\n")[1].partition("output")[2]

    def test_a_name_like_a_failure(self, heard):
        assert heard("error\n1\n2\n4\n5\n") == (3, "")


class TestEveryRunFailed:
    @pytest.mark.parametrize("separator", ",;\t|")
    @pytest.mark.parametrize(("head", "cell"), [("", ""), ("run", "crashed"), ("id", "NA")])
    def test_beside_an_index(self, heard, separator, head, cell):
        rows = [(head, "y"), *((i, cell) for i in range(4))]
        assert (
            "4 runs failed: runs 0-3" in heard("".join(f"{a}{separator}{b}\n" for a, b in rows))[1]
        )

    def test_to_give_one_of_its_outputs(self, heard):
        rows = "1,\n2,\n4,\n5,\n"
        assert "skipped the empty column depth" in heard(f"y,depth\n{rows}")[1]
        assert heard(f"y,Error text\n{rows}") == (3, "")

    def test_beside_the_inputs(self, heard):
        assert "2 runs failed" in heard("a,y\n0.5,\n0.25,\n", "--inputs a")[1]

    @pytest.mark.parametrize("cell", ["", "crashed"])
    def test_without_a_header(self, heard, cell):
        text = "".join(f"{i},{cell}\n" for i in range(4))
        assert "counts the rows" in heard(text, "--replicates 2 --no-header")[1]
        assert heard(text, "--replicates 2 --no-header --columns 1") == (1.5, "")


class TestCutLines:
    @pytest.mark.parametrize("rest", ["2,1,4", "2,1,4.5e-", "2,1", "2"])
    @pytest.mark.parametrize(
        "message", [CANCELLED, "Killed", "=>> PBS: job killed: walltime 9, limit 8"]
    )
    def test_by_a_message(self, heard, rest, message):
        text = f"replicate,point,y\n1,0,1\n1,1,2\n2,0,3\n{rest}{message}\n"
        for ending in ("", "srun: error: n1: task 0\n"):
            assert re.search("1 run( failed)?: replicate 2 point 1;", heard(text + ending, "")[1])
        mean, said = heard(text + "2,1,5\n", "")
        assert (mean, "line 5" in said) == (None, True)

    @pytest.mark.parametrize("rest", ["6", "6,-", "6,1e", "6,7Killed"])
    def test_without_ids(self, heard, rest):
        mean, said = heard(f"y,z\n1,1\n2,7\n4,3\n5,2\n7,1\n{rest}")
        assert (mean, "line 7" in said) == (None, True)

    @pytest.mark.parametrize("rest", ['{"y": 4', '{"y": 4' + CANCELLED, CANCELLED])
    def test_json_lines(self, heard, rest):
        lines = [json.dumps({"replicate": 1 + i // 2, "point": i % 2, "y": i}) for i in range(4)]
        said = heard("\n".join([*lines[:3], rest]))[1]
        assert "line 4 is cut off" in said and "lack 1 run: replicate 2 point 1;" in said
        assert "line 3: the line is cut off" in heard('{"y": 1}\n{"y": 2}\n' + rest)[1]
        assert "not valid JSON" in heard("\n".join([*lines[:2], rest, *lines[2:]]))[1]
        assert "not valid JSON" in heard('[{"y": 1},\n{"y": 2},\n' + rest)[1]

    def test_a_lone_file_whose_last_number_is_short(self, heard):
        text = "y\n" + "".join(f"{y:.6f}\n" for y in Y - 2)
        assert not heard(text[:-1])[1]
        assert heard(text[:-2])[0] is None and "last number is short" in heard(text[:-2])[1]

    @pytest.mark.parametrize(("form", "is_refused"), [(".15f", False), (".15e", True)])
    def test_lost_digits_do_harm_only_in_an_exponent(self, heard, form, is_refused):
        text = "y\n" + "".join(f"{y:{form}}\n" for y in Y / 1e5)
        assert (heard(text[:-5])[0] is None) == is_refused


class TestAnIndexAcrossFiles:
    def said(self, cli, *jobs, names="abc", options=""):
        for name, runs in zip(names, jobs, strict=False):
            save(name, "run,a,y", [f"{i},{X[i % 24, 0]},{Y[(i + ord(name)) % 24]}" for i in runs])
        return cli(f"estimate --inputs a -q {options}", *names[: len(jobs)]).err.splitlines()

    @pytest.mark.parametrize(
        ("jobs", "phrase"),
        [
            (([0, 1, 2, 3], [8, 9, 10, 11]), "error: the index lacks 4 runs: 4-7;"),
            (([0, 3, 6], [1, 4, 7]), "error: the index lacks 2 runs: 2, 5;"),
            (([0, 2, 4, 6],), "error: 'a': the index lacks 3 runs: 1, 3, 5;"),
            (([0, 1, 2], [2, 3, 4]), "error: the outputs repeat 1 run: run 2;"),
            (([0, 1, 2], [0, 1, 3]), "error: 'b': the index lacks 1 run: 2;"),
            (([4, 5], [6, 7]), "warning: the index begins at 4"),
            (([7001, 7002, 7004],), "warning: 'a': the index leaves out 1 number: 7003;"),
        ],
    )
    def test_losses(self, cli, jobs, phrase):
        assert any(phrase in line for line in self.said(cli, *jobs))

    @pytest.mark.parametrize(
        "jobs", [([1, 3, 5], [2, 4, 6]), ([3, 4], [2, 1]), ([10, 20, 30],), ([7001, 7002, 7003],)]
    )
    def test_none(self, cli, jobs):
        assert "index" not in str(self.said(cli, *jobs))

    def test_the_numbers_in_the_files_names(self, cli):
        for i in (0, 1, 3, 64):
            save(f"v2-out{i}", "y", Y_ROWS[i % 20 :][:4])
            save(f"v2-in{i}", "a,b", X_ROWS[i % 20 :][:4])

        def said(outputs, points):
            files = [f"v2-out{i}" for i in outputs] + [f"--points=v2-in{i}" for i in points]
            return cli("estimate -q", *files).err

        assert "error: the numbers in the files' names leave out 2;" in said([0, 1, 3], [0, 1, 3])
        assert "their names" not in said([0, 64], [0, 64]) + said([0, 1], [3, 64])
        assert "error: 'v2-out0': it is paired with 'v2-in1'" in said([0, 1], [1, 0])

    def test_files_of_few_values_agree_by_chance(self, cli):
        for name, values in (("a", "0010"), ("b", "0010"), ("c", "0110" * 12), ("d", "0110" * 12)):
            save(name, "y", values)
        said = [cli(f"estimate {files} --replicates 2 -q").err for files in ("a b", "a a", "c d")]
        assert ["same values" in text for text in said] == [False, True, True]
        assert ["error: " in text for text in said] == [False, True, False]

    def test_a_copy_of_a_file(self, cli):
        save("a", "y", Y_ROWS[:8])
        save("b", "y", Y_ROWS[7::-1])
        assert cli("estimate a b --replicates 2").refused("'b': it holds the same values as 'a'")

    @pytest.mark.parametrize("options", ["--replicates 2", "--inputs a"])
    def test_an_empty_file(self, cli, options):
        save("a", "a,b,y", X_ROWS, Y_ROWS)
        save("b", "a,b,y")
        assert cli(f"estimate a b {options}").refused("'b': it has no runs")

    def test_pandas_count_against_rows_out_of_order(self, cli):
        pd.DataFrame(X, columns=["a", "b"])[::-1].to_csv("x")
        pd.DataFrame({"y": Y[::-1]}).to_csv("y")
        assert "its index only counts its rows" in cli("estimate y --points x -q").err

    def test_runs_by_name(self, cli):
        save("x", "case,a,b", [f"c{i}" for i in range(24)], X_ROWS)
        save("y", "case,y", [f"c{i}" for i in range(23, 0, -1)], Y_ROWS[:0:-1])
        assert cli("estimate y --points x --rerun again").refused("lack 1 run: run 1;")
        assert lines_of("again") == lines_of("x")[:2]
        save("y", "", [*lines_of("y"), "d7,1.5"])
        assert cli("estimate y --points x").refused("no run named d7")


class TestTwice:
    @pytest.mark.parametrize(
        "text",
        [
            "replicate,point,y\n1,0,1\n1,1,2\n2,0,3\n2,1,4\n2,1,4\n",
            "run,y\n1,1\n2,2\n2,2\n3,3\n4,4\n",
        ],
    )
    def test_the_same_row_counts_once(self, cli, heard, text):
        assert heard(text) == (2.5, "")
        assert "1 run came more than once" in cli("estimate y --replicates 2").err

    def test_frames_that_were_joined(self, heard):
        assert heard(",y\n0,1\n1,2\n0,1\n1,8\n") == (3, "")
        assert heard(",y\n0,1\n1,2\n2,1\n0,8\n") == (3, "")

    def test_a_second_try_by_an_index(self, cli):
        save("a", "run,y", ["1,1", "2,2", "3,NaN", "4,6"])
        save("b", "run,y", ["3,3"])
        assert only_row(cli("estimate a b --replicates 2 --format json"))["mean"] == 3


class TestRepeatedInputs:
    @pytest.fixture
    def run(self, cli):
        def run(header, *columns, form="%.17g", options=""):
            np.savetxt("x", 1000 + X, header="load p")
            np.savetxt("y", np.column_stack([*columns, Y]), form, header=f"{header} y")
            return cli(f"estimate y --points x --bounds 1000:1001 -q --format json {options}")

        return run

    @pytest.mark.parametrize("form", ["%.0f", "%.1f", "%.7g", "%.5e"])
    def test_rounding_is_no_difference(self, run, form):
        done = run("load p", 1000 + X, form=form)
        assert (only_row(done)["column"], "other values" in done.err) == ("y", False)

    @pytest.mark.parametrize("header", ["load p", "LOAD P"])
    @pytest.mark.parametrize("options", ["", "--columns y"])
    def test_those_of_other_runs(self, run, header, options):
        x = 1000 + X[[0, 2, 1, *range(3, 24)]]
        names = header.replace(" ", ", ")
        assert run(header, x, options=options).refused(
            f"line 3: its values of {names} differ", "in 2 of"
        )

    def test_the_count_is_over_all_files(self, cli):
        Path("x").write_text("replicate,point,p\n1,0,0.125\n1,1,0.375\n1,2,0.625\n")
        Path("y1").write_text("replicate,point,p,y\n1,0,0.876,1\n")
        Path("y2").write_text("replicate,point,p,y\n1,1,0.126,2\n1,2,0.376,3\n")
        assert cli("estimate y1 y2 --points x").refused("'y1', line 2", "in 3 of the study's rows")

    def test_one_of_them(self, run):
        assert run("p", 1000 + X[::-1, 1]).refused("its values of p differ")
        assert run("load p", 1000 + X[:, 0], X[:, 1]).refused("its values of p differ")
        assert "'P' is read as an output" in run("P", 1000 + X[::-1, 1]).err
        assert not run("P", X[::-1, 1], options="--columns y").err
        assert not run("p", 1000 + X[:, 0], options="--columns p,y").err

    def test_other_units(self, run):
        done = run("load p", (1000 + X) * [1, 1e-3])
        assert (done.status, "skipped p, as inputs, though 'x' has other" in done.err) == (0, True)

    @pytest.mark.parametrize(
        ("factor", "share", "is_warned", "is_refused"),
        [(1, 2e-4, False, False), (1.25, 2e-4, True, False), (1, 5e-3, False, True)],
    )
    def test_a_copy_may_be_off_by_a_share_of_the_range(
        self, cli, factor, share, is_warned, is_refused
    ):
        copy = factor * 1000 * (X[:, 0] + share * (-1) ** np.arange(len(X)))
        np.savetxt("x", 1000 * X, header="load p")
        np.savetxt("y", np.column_stack([copy, Y]), header="load y")
        done = cli("estimate y --points x --bounds 0:1000 -q")
        assert ("has other" in done.err, "load differ" in done.err) == (is_warned, is_refused)

    @pytest.mark.parametrize(
        ("spread", "is_like"), [(0.4, False), (0.6, True), (1.8, True), (2.5, False)]
    )
    def test_an_output_is_like_an_input_only_with_its_spread(self, run, spread, is_like):
        done = run("P", 1000.5 + spread * (X[::-1, 1] - 0.5))
        assert (done.status, "'P' is read as an output" in done.err) == (0, is_like)

    def test_points_without_names_go_by_their_laws(self, cli):
        np.save("x.npy", X)
        np.savetxt("y", np.column_stack([X[::-1], Y]), header="a b y")
        line = "estimate y --points x.npy --dist a=uniform(0,1) --dist b=uniform(0,1)"
        assert cli(line).refused("its values of a, b differ")

    def test_those_of_a_smaller_set_get_no_list_to_run_again(self, cli):
        cli("points -n 12 -d 2 --ids -o x.csv")
        Path("y").write_text(
            pd.read_csv("x.csv")[:6].assign(x1=X[:6, 0], y=1.5).to_csv(index=False)
        )
        assert cli("estimate y --points x.csv --rerun again").refused("its values of x1 differ")
        assert not Path("again").exists()


class TestShards:
    LAWS = "--dist b=uniform(0,2) --dist a=uniform(0,1)"

    @pytest.mark.parametrize("points", ["in-0 in-1 in-2", "in-0 --points in-1 --points in-2"])
    @pytest.mark.parametrize("has_header", [False, True])
    def test_with_the_header_in_the_first(self, cli, points, has_header):
        for i in range(3):
            cli(f"points -n 24 {self.LAWS} --header --shard {i}/3 -o in-{i}")
            x = np.loadtxt(f"in-{i}", delimiter=",", skiprows=int(i == 0))
            save(f"out-{i}", "y" * (has_header and i == 0), map(str, x[:, 0] - x[:, 1]))
        laws = "--dist a=uniform(0,1) --dist b=uniform(0,2)"
        done = cli(f"estimate out-0 out-1 out-2 --points {points} {laws} -q --format json")
        assert (only_row(done)["mean"], done.err) == (pytest.approx(0.5), "")

    def test_those_of_replicates_need_ids(self, cli):
        line = "points -n 4 -d 2 --seed 1 -q --replicates"
        assert "add --ids" in cli(f"{line} 4 --shard 1/2").err
        for options in ("4 --shard 1/2 --ids", "1 --shard 1/2", "4 --shard 0/1", "4 --first 2"):
            assert not cli(f"{line} {options}").err

    @pytest.mark.parametrize(
        ("sizes", "is_warned"),
        [((8, 8), True), ((8, 8, 4), True), ((8, 16), False), ((4, 4, 8), False)],
    )
    def test_how_files_were_grouped_is_said(self, cli, sizes, is_warned):
        for name, part in zip("abc", np.split(Y, np.cumsum(sizes)), strict=False):
            np.savetxt(name, part)
        said = cli("estimate --replicates 4", *"abc"[: len(sizes)]).err
        assert ("a later slice of every" in said, "warning" in said) == (True, is_warned)

    def test_arrays_say_it_themselves(self, cli):
        for name, part in zip("ab", np.split(Y.reshape(4, 6, 1), 2, axis=1), strict=True):
            np.save(name, part)
        assert not cli("estimate a.npy b.npy").err


class TestTheFileToRunAgain:
    @pytest.fixture(autouse=True)
    def outputs(self):
        save("y", "", ["NaN", "1.5"])

    @pytest.mark.parametrize(
        ("source", "separator", "target", "right"),
        [
            ("x.csv", ",", "again.tsv", "\t"),
            ("x.tsv", "\t", "again.csv", ","),
            ("x.dat", " ", "again.csv.gz", ","),
            ("x.csv", ";", "again.csv", ";"),
            ("x.tsv", "\t", "again.txt", "\t"),
            ("x.csv", ",", "again.dat", " "),
        ],
    )
    def test_its_extension(self, cli, source, separator, target, right):
        Path(source).write_text("a b\n-0.5 0.25\n0.5 0.5\n".replace(" ", separator))
        assert cli(f"estimate y --points {source} --rerun {target}").refused("failed")
        assert pd.read_csv(target, sep=right).to_dict("list") == {"a": [-0.5], "b": [0.25]}

    @pytest.mark.parametrize("separator", ",; ")
    @pytest.mark.parametrize(
        ("name", "cell", "right"),
        [
            ("n", "=1+1", ["n", "'=1+1"]),
            ("@n", "x", ["'@n", "x"]),
            ("n", "a\x1b[1m", ["n", "a\\x1b[1m"]),
        ],
    )
    def test_its_cells_are_harmless(self, cli, separator, name, cell, right):
        save("x", separator.join(["a", name]), [f'-0.5{separator}"{cell}"', f"0.5{separator}ok"])
        assert cli("estimate y --points x --rerun again").refused("failed")
        rows = csv.reader(lines_of("again"), delimiter=separator)
        assert list(rows) == [["a", right[0]], ["-0.5", right[1]]]


def test_advice_on_memory_names_only_options_that_the_command_has(cli, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(command, "_estimate", exhausted)
    monkeypatch.setattr("halton_cbc.sets.build.Job.run", exhausted)
    done = cli("estimate y --replicates 2")
    assert (done.status, "out of memory" in done.err, "--" in done.err) == (3, True, False)
    assert "lower --memory" in cli("search -n 8 -d 2").err


def test_a_quoted_comma_after_a_blank(heard):
    assert heard('y, note\n1, "a, b"\n2, c\n3, "d, e"\n6, f\n') == (3, "")


def test_pandas_index_of_filtered_and_joined_frames_beside_ids(heard):
    assert heard(",replicate,point,y\n70,1,0,1\n3,1,1,2\n70,2,0,3\n41,2,1,6\n", "") == (3, "")


def test_runs_to_repeat_from_files_of_points_with_other_labels(cli):
    save("x0", "replicate,point,a,note", ["1,0,0.25,p", "1,1,0.75,q"])
    save("x1", "replicate,point,a", ["2,0,0.125", "2,1,0.625"])
    save("y", "replicate,point,y", ["1,0,1.5", "2,0,2.5"])
    assert cli("estimate y --points x0 --points x1 --rerun again.csv").status == 2
    assert lines_of("again.csv") == ["replicate,point,a,note", "1,1,0.75,q", "2,1,0.625,"]


class TestStepsOfARun:
    """Twelve runs have five steps each. The mean of the last step is twice that of all."""

    @pytest.fixture
    def steps(self):
        run, step = np.divmod(np.arange(60), 5)
        columns = {"[run number]": run + 1, "a": X[run, 0], "b": X[run, 1], "[step]": step}
        return pd.DataFrame(columns | {"y": step * Y[run]})

    def run(self, cli, frame, options="--inputs a,b"):
        frame.to_csv("runs", index=False)
        return cli(f"estimate runs --columns y {options} --format json")

    @pytest.mark.parametrize(
        "options", ["--inputs a,b", "--replicates 4", "--points runs --inputs a,b"]
    )
    @pytest.mark.parametrize("name", ["[run number]", "run", "Sim_ID"])
    def test_run_numbers_repeat_with_other_outputs(self, cli, steps, options, name):
        steps = steps.drop(columns="[step]").rename(columns={"[run number]": name})
        assert self.run(cli, steps, options).refused(f"{name!r} 1 is there more than once")

    @pytest.mark.parametrize("name", ["[step]", "t", "Time (ms)", "day"])
    @pytest.mark.parametrize("order", ["[run number]", "[step]"])
    def test_a_clock_rises_within_each_run(self, cli, steps, name, order):
        steps = steps.sort_values(order, kind="stable").rename(columns={"[step]": name})
        assert self.run(cli, steps.drop(columns="[run number]")).refused("the rows are time steps")
        assert self.run(cli, steps, "--replicates 4").refused("the rows are time steps")

    def test_the_advice_works(self, cli, steps):
        row = only_row(self.run(cli, steps[steps["[step]"] == 4]))
        assert row["mean"] == pytest.approx(4 * Y[:12].mean())

    def test_noisy_repeats_may_have_a_time_stamp_and_numbers_of_their_own(self, cli, steps):
        steps = steps.rename(columns={"[step]": "seed"}).assign(time=1000 + np.arange(60))
        steps["[run number]"] = steps["seed"] + 1
        assert only_row(self.run(cli, steps))["mean"] == pytest.approx(steps.y.mean())

    def test_the_numbers_may_be_those_of_replicates(self, cli, steps):
        done = self.run(cli, steps.drop(columns="[step]"), "--replicates 12")
        assert only_row(done)["mean"] == pytest.approx(steps.y.mean())


def test_normal_means_what_it_does_for_points(cli):
    cli("points -n 32 -d 2 --normal --method cbc-polish -o x.csv")
    np.savetxt("y", np.square(np.loadtxt("x.csv", delimiter=",")).sum(axis=1))
    line = "estimate y --points x.csv --format json"
    assert only_row(cli(f"{line} --normal"))["mean"] == pytest.approx(2)
    assert cli(line).refused("--dist")
    assert cli("estimate y --replicates 2 --normal").refused("--normal needs the inputs")
