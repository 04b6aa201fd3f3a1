"""Files of laws, as people and programs write them."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from halton_cbc import InputError, integrate, transform
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.inputs.variables import parse_dist
from tests.files.test_point_files import mutated


def read(text):
    Path("laws").write_bytes(text if isinstance(text, bytes) else text.encode())
    warnings = []
    variables = parse_dist("@laws", Settings(warn=warnings.append)).variables
    return " ".join(f"{name}={law}" for name, law in variables), " ".join(warnings)


RANGES = "rate=uniform(0.1,0.5) depth=uniform(2,9)"
MIXED = "load=normal(100,5) width=uniform(1,2)"
CERTAIN = {
    "name,0,1\nrate,0.1,0.5\ndepth,2,9\n": RANGES,
    "name;low;high\nrate;0,1;0,5\ndepth;2;9\n": RANGES,
    "Max (m),Parameter,Min (m),Unit\n0.5,rate,0.1,1/s\n9,depth,2,m\n": RANGES,
    '"low" "high"\n"rate" 0.1 0.5\n"depth" 2 9\n': RANGES,
    '"","V1","V2"\n"rate",0.1,0.5\n"depth",2,9\n': RANGES,
    "0,rate,0.1,0.5\n1,depth,2,9\n": RANGES,
    "# inputs\nrate 0.1 0.5 NA unif # 1/s\n\ndepth,2,9,depth\n": RANGES,
    "rate;0,1;0,5\ndepth,2,9,,unif\n": RANGES,
    "symbol|lb|ub|notes\nrate|0.1|0.5|see #3\ndepth|2|9|\n": RANGES,
    '"","law","name","unit"\n"1","normal(100,5)","load","N"\n"2","uniform(1,2)","width",\n': MIXED,
    '"name" "law"\n"1" "load" "normal(100,5)"\n"2" "width" "uniform(1,2)"\n': MIXED,
    "law,name\nnormal(100, 5),load\nuniform(1, 2),width\n": MIXED,
    'name,prior\nload,"normal(100,5)"\nwidth,"uniform(1,2)"\n': MIXED,
    '"load = normal(100,5)",,\nwidth = uniform(1, 2); # m\n': MIXED,
    "name,dist,min,max,sigma,mean\nload,Normal,NA,NA,5,100\nwidth,,1,2,,\n": MIXED,
    "name,distribution,p1,p2\nload,normal,100,5\nwidth,uniform,1,2\n": MIXED,
    "name,type,a,b\nload,normal,100,5\nwidth,uniform,1,2\n": MIXED,
    ',num_vars,names,bounds,dists\n0,2,load,"[100, 5]",norm\n1,2,width,"[1, 2]",unif\n': MIXED,
    "name,min,max,distribution\nrate,1e-6,1e-2,loguniform\n": "rate=loguniform(1e-06,0.01)",
    "name,max,mode,min,law\nk,4,2,1,triangular\n": "k=triangular(1,2,4)",
    "name,scale,shape,dist\nk,4,2,weibull\n": "k=weibull(2,4)",
    "beta 0 1\nn 0 pi\n": "beta=uniform(0,1) n=uniform(0,3.14159)",
    "x,0,1\ngamma (1/s),2,9\n": "x=uniform(0,1) gamma (1/s)=uniform(2,9)",
    "name,low,high\ninput,0,1\nk,2,9\n": "input=uniform(0,1) k=uniform(2,9)",
    "a;b,0,1\nrate,0.1,0.5\ndepth,2,9\n": f"a;b=uniform(0,1) {RANGES}",
    "% name high low\nrate 0.5 0.1\n#1 2 3\ndepth 9 2\n": RANGES,
    "name law\nrate 0.1 0.5\ndepth 2 9\n": RANGES,
    "n 0 1\nk 2 9\n": "n=uniform(0,1) k=uniform(2,9)",
    'name law unit\nload normal(100, 5) "kN, max"\nwidth uniform(1, 2) m\n': MIXED,
    "low,high\n0.1,0.5\n": "=uniform(0.1,0.5)",
    "k = normal(sqrt(exp(log((4)))), 1)\n": "k=normal(2,1)",
}


@pytest.mark.parametrize("text", CERTAIN, ids=range(len(CERTAIN)))
def test_tables_with_one_reading(text):
    assert read(text) == (CERTAIN[text], "")


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize(
    ("frame", "right"),
    [
        (pd.DataFrame([["rate", 0.1, 0.5], ["depth", 2, 9]]), RANGES),
        (pd.DataFrame({"high": [0.5, 9], "name": ["rate", "depth"], "low": [0.1, 2]}), RANGES),
        (pd.DataFrame([["load", "normal(100, 5)"], ["width", "uniform(1, 2)"]]), MIXED),
        (pd.Series(["load=normal(100,5)", "width=uniform(1,2)"]), MIXED),
    ],
)
def test_what_pandas_writes(frame, right, separator, index):
    assert read(frame.to_csv(sep=separator, index=index)) == (right, "")


def test_what_pandas_writes_with_names_for_an_index_or_as_json():
    frame = pd.DataFrame([[0.1, 0.5], [2, 9]], index=["rate", "depth"])
    assert read(frame.to_csv()) == (RANGES, "")
    laws = pd.Series({"load": "normal(100,5)", "width": "uniform(1,2)"})
    assert read(laws.to_csv()) == (MIXED, "")
    table = laws.rename_axis("name").reset_index(name="law").assign(group=None)
    assert read(table.to_json(orient="records")) == (MIXED, "")


@pytest.mark.parametrize(
    ("text", "laws", "phrase"),
    [
        ("rate 0.1 0.5 soil\ndepth 2 9 rock\n", RANGES, "the groups are ignored (soil, rock)"),
        ("load 100 5 1 norm\nwidth 1 2 2 unif\n", MIXED, "the groups are ignored (1, 2)"),
        ("name,group,min,max\nrate,normal,0.1,0.5\ndepth,,2,9\n", RANGES, "ignored (normal)"),
        ("load 100 5 normal\nwidth 1 2 uniform\n", MIXED, "'normal' is read as a law"),
        ("name,min,max,mode\nrate,0.1,0.5,0.2\ndepth,2,9,3\n", RANGES, "stands under mode;"),
        ("name,min,max,spacing\nrate,0.1,0.5,log\ndepth,2,9,\n", RANGES, "stands under spacing;"),
        ("name,min,max,minutes\nrate,0.1,0.5,3\ndepth,2,9,4\n", RANGES, "stands under minutes;"),
        ('name,law,best\nload,"normal(100,5)",99\nwidth,"uniform(1,2)"\n', MIXED, "under best;"),
        ("My inputs\n\nname,low,high\nrate,0.1,0.5\ndepth,2,9\n", RANGES, "skipped line 1"),
        ("wind gusty\nrate 0.1 0.5\ndepth 2 9\n", RANGES, "skipped line 1"),
        ("x1,,\nrate,0.1,0.5\ndepth,2,9\n", RANGES, "skipped line 1"),
        ("normal(0,1),soil\n", "=normal(0,1)", "the groups are ignored (soil)"),
        ("%\nrate 0.1 0.5 # 1/s\ndepth 2 9\n", RANGES, "skipped line 1"),
        ("input 0 1\nrate 0.1 0.5\ndepth 2 9\n", RANGES, "skipped line 1"),
        ("name;low;high\na;1.000;2\nb;1,5;2\n", "a=uniform(1,2) b=uniform(1.5,2)", "thousands"),
        ("a 1 2 #b 3\n", "a=uniform(1,2)", "after #"),
    ],
)
def test_what_is_ignored_or_uncertain_is_a_warning(text, laws, phrase):
    found, warnings = read(text)
    assert (found, phrase in warnings) == (laws, True), warnings


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("", "no laws found"),
        ("name,law\n# none\n", "no laws found"),
        ("name,mean,sd\nload,1,2\n", "line 2: only two ends, .* the row has mean, sd"),
        ("Größe;Mittel;Streuung\nk;1;2\n", "the row has Mittel, Streuung, by the header on line 1"),
        ("name,min,max,law\nload,1,2,normal\n", "normal takes mean,sd"),
        ("name,mean,sd,law\nload,1,2,lognorm\n", "lognorm takes mu,sigma.* name it lognormal"),
        ("name,low,high,mean,dist\nk,1,4,2,triang\n", "triang takes lo,hi,peak or hi,peak"),
        ("a 0 1 NA truncnorm\n", "line 1: truncnorm takes lo,hi,mean,sd"),
        ("a 1 2 NA triang\n", r"line 1 \(triang\)"),
        ("a 0 1 NA gauss\n", "'gauss' is no distribution"),
        ("name low high\na 0 1 2\n", "no use for 2"),
        ('a,"normal(0,1)",5\n', "no use for 5"),
        ("name,low,high\na,0,O.5\n", "'O.5' under 'high' is not a number"),
        ('a,"normal(0,1)","uniform(0,1)"\n', "more than one law"),
        ("a,0,1,x,y,z\n", "too many words"),
        ("a = cauchy(0,1)\nb 0 1\n", "line 1"),
        ("a = normal(0,1\nb 0 1\n", r"line 1: .* is not \[NAME=\]LAW"),
        ("name,low,high\na,about 0,1\n", "under 'low' is not a number"),
        ("cauchy(0,1)\nb 0 1\n", "line 1"),
        ("a normal\nb 0 1\n", "line 1"),
        ("0,1\n2,3\n", "line 1"),
        ('name,low,high\na,"1,000","2,000"\n', "thousands"),
    ],
)
def test_tables_that_are_refused(text, phrase):
    with pytest.raises(InputError, match=phrase):
        read(text)


@pytest.mark.parametrize(
    ("line", "right"),
    [
        ("k 3 0.25 NA triang", stats.triang(0.25, 0, 3)),
        ("k 1 3 0.25 NA triang", stats.triang(0.25, 1, 2)),
        ("k 1 3 0.25 triang", stats.triang(0.25, 1, 2)),
        ("k 0 10 4 2 NA truncnorm", stats.truncnorm(-2, 3, 4, 2)),
        ("k 1.5 2 NA weibull", stats.weibull_min(1.5, 0, 2)),
        ("k 1.5 2 3 NA weibull", stats.weibull_min(1.5, 3, 2)),
        ("k 1 0.5 NA lognorm", stats.lognorm(0.5, 0, np.e)),
        ("k 1 9 NA logunif", stats.loguniform(1, 9)),
    ],
)
def test_salibs_distributions(line, right):
    Path("laws").write_text(line)
    u = np.array([[0.1], [0.5], [0.9]])
    np.testing.assert_allclose(transform(u, "@laws"), right.ppf(u), rtol=1e-12)


def test_an_integral_carries_the_warnings_of_its_laws():
    Path("laws").write_text("a 0 1 soil\n")
    result = integrate(lambda x: x[:, 0], 1, dist="@laws", n=32, atol=1, seed=1)
    assert "groups are ignored" in result.warnings[0]


def test_any_bytes_give_laws_or_our_own_error():
    rng, accepted = random.Random(9), 0
    for _ in range(1500):
        try:
            accepted += bool(read(mutated(rng, rng.choice(list(CERTAIN))))[0])
        except InputError:
            continue
    assert accepted > 200
