"""Files of laws, as people and programs write them."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from halton_cbc import InputError, LimitError, integrate, transform
from halton_cbc.laws import table_rows
from halton_cbc.laws.variables import parse_dist
from halton_cbc.runtime.settings import Settings
from tests.tables.texts import arbitrary_text, mutated, with_csv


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
    "# inputs\nrate 0.1 0.5 NA unif # 1/s\n\ndepth 2 9 depth\n": RANGES,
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
    "n 0 1\nk 2 9\n": "n=uniform(0,1) k=uniform(2,9)",
    'name law unit\nload normal(100, 5) "kN, max"\nwidth uniform(1, 2) m\n': MIXED,
    "low,high\n0.1,0.5\n": "=uniform(0.1,0.5)",
    "name,dist,p10,p90\nk,normal,0.12,0.22\n": "k=normal(0.17,0.0390152)",
    "name,P90 (m),dist,Median (m)\nk,0.22,normal,0.17\n": "k=normal(0.17,0.0390152)",
    "name,dist,p1,p99\nk,uniform,1,99\n": "k=uniform(0,100)",
    "name,dist,p2.5,p97_5\nk,uniform,1,39\n": "k=uniform(0,40)",
    "name,dist,mean,p1\nk,uniform,50,1\n": "k=uniform(0,100)",
    "name,dist,p2,p3\nk,uniform,2,3\n": "k=uniform(0,100)",
    "name,dist,p2,p1\nk,normal,5,100\n": "k=normal(100,5)",
    "name,dist,p0,p1\nk,normal,100,5\n": "k=normal(100,5)",
    "name,dist,param2,param1\nk,normal,5,100\n": "k=normal(100,5)",
    "name,dist,p1,p2,p3\nk,uniform,1,,2\n": "k=uniform(1,2)",
    "name,dist,mean,std\nk,gamma,6,3\nn,lognormal,1,1\n": (
        "k=gamma(4,1.5) n=lognormal(-0.346574,0.832555)"
    ),
    "name,dist,mean,sd (%)\nR1,normal,15800,1\nR2,normal,-50,2 %\n": (
        "R1=normal(15800,158) R2=normal(-50,1)"
    ),
    "name,dist,mean,sd （%）\nR1,normal,15800,1\n": "R1=normal(15800,158)",
    "name dist mean sd %\nR1 normal 15800 1\n": "R1=normal(15800,158)",
    "name,dist,nominal (ohm),sd_pct\nR1,normal,15800,1\n": "R1=normal(15800,158)",
    "name;dist;mean;sd\nR1;normal;15800;0,5%\n": "R1=normal(15800,79)",
    "name,dist,mean (%),sd (%)\nwater,normal,20,2\n": "water=normal(20,2)",
    "name,dist,min,peak,max\nk,triang,0,0.2,0.5\n": "k=triangular(0,0.2,0.5)",
    "name,dist,min,max,peak\nk,triang,1,5,2\n": "k=triangular(1,2,5)",
    "name,low,high,mode,dist\nk,1,4,2,triang\n": "k=triangular(1,2,4)",
    "Task,Type,Min,Most likely,Max\ndig,PERT,1,2,6\n": "dig=pert(1,2,6)",
    "name,dist,beta,alpha\nk,beta,5,2\n": "k=beta(2,5)",
    "name,dist,shape (-),scale (m/s)\nk,weibull,2,7\n": "k=weibull(2,7)",
    "k = scipy.logistic(scale=2)\nn = choice(a, b)\n": "k=scipy.logistic(scale=2) n=choice(a, b)",
    "n = choice(a, b)\nk\tchoice(c, d)\n": "n=choice(a, b) k=choice(c, d)",
    "name,dist,value\nk,constant,7\n": "k=constant(7)",
    "name,dist,shape,scale,loc\nk,weibull,2,4,1\n": "k=scipy.weibull_min(2,scale=4,loc=1)",
    'name,law\nk,"choice(""a, b""=1,c=3)"\nn,choice(1=3,2=4)\n': "k=choice(a, b, c) n=choice(1, 2)",
    "# name, min, max\nrate,0.1,0.5\ndepth,2,9\n": RANGES,
    "# the mean flow\n# Name Unten Oben\nrate 0.1 0.5\ndepth 2 9\n": RANGES,
    "# name mean sd group dist\nload 100 5 NA norm\n": "load=normal(100,5)",
    "name,dist,min,max\na,,1,2\ntotal,uniform,3,9\n": "a=uniform(1,2) total=uniform(3,9)",
    '[{"name": "load", "dist": "normal", "mean": 100, "sd": 5},'
    '{"name": "width", "dist": "uniform", "min": 1, "max": 2}]': MIXED,
    '{"name": "load", "law": "normal(100,5)"}\n{"min": 1, "max": 2, "name": "width"}\n': MIXED,
    "load 100 5 normal\nwidth 1 2 uniform\n": MIXED,
    "name,dist,sd,mean\n,,kg,kg\nk,normal,1,9\n": "k=normal(9,1)",
    "name,Max..m.,Min..m.\nk,9,2\n": "k=uniform(2,9)",
    "# name,dist,p10,p90\nk,normal,0.12,0.22\n": "k=normal(0.17,0.0390152)",
    "# name lower upper\nk 10 20 NA norm\n": "k=normal(10,20)",
    "# name lower upper group dist\nk 10 20 NA norm\n": "k=normal(10,20)",
    "name,dist,mean,sd,min,max\nk,gamma,6,3,1,9\nn,gamma,6,3,,9\n": (
        "k=gamma(4,1.5,lo=1,hi=9) n=gamma(4,1.5,hi=9)"
    ),
    'name,min,max\n"wind\nspeed",1,2\n': "wind speed=uniform(1,2)",
    "Na,0,1\nInf,2,3,NA,norm\n": "Na=uniform(0,1) Inf=normal(2,3)",
    "sep=;\nname;min;max\nk;１;1.200,5\n": "k=uniform(1,1200.5)",
    "k triang 1 3 0.25\n": "k=triangular(1,1.5,3)",
    "k lognorm -1 2\n": "k=lognormal(-1,2)",
    "rate 0,1 0,5\ndepth 2 9\n": RANGES,
    "wind 2\t1\t2\n": "wind 2=uniform(1,2)",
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
    frame.columns = ["min", "max"]
    for orient in ("split", "index", "columns"):
        assert read(frame.to_json(orient=orient)) == (RANGES, ""), orient


@pytest.mark.parametrize(
    ("text", "laws", "phrase"),
    [
        ("rate 0.1 0.5 soil\ndepth 2 9 rock\n", RANGES, "the groups are ignored (soil, rock)"),
        ("load 100 5 1 norm\nwidth 1 2 2 unif\n", MIXED, "the groups are ignored (1, 2)"),
        ("name,group,min,max\nrate,normal,0.1,0.5\ndepth,,2,9\n", RANGES, "ignored (normal)"),
        ("rate,0.1,0.5,1\ndepth,2,9,2\n", RANGES, "the groups are ignored (1, 2)"),
        ("My inputs\n\nname,low,high\nrate,0.1,0.5\ndepth,2,9\n", RANGES, "skipped line 1"),
        ("wind gusty\nrate 0.1 0.5\ndepth 2 9\n", RANGES, "skipped line 1"),
    ],
)
def test_groups_and_titles_are_a_warning(text, laws, phrase):
    found, warnings = read(text)
    assert (found, phrase in warnings) == (laws, True), warnings


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("", "no laws found"),
        ("name,law\n# none\n", "no laws found"),
        ("name,mean,sd\nload,1,2\n", "line 2: only two ends, .* the row has mean, sd"),
        ("# name,mean,sd\nk,5,20\n", "line 2: only two ends"),
        ("name,P5,P95\nk,80,120\n", "only two ends.* name the distribution"),
        ("name,value,max\nk,3,8\n", "only two ends"),
        ("name,min,max,mode\nk,1,4,2\n", "only two ends"),
        ("name,p1,max\nk,5,5.5\n", "only two ends"),
        ("Größe;Mittel;Streuung\nk;1;2\n", "the heading 'Mittel' is not known"),
        ("name,min,max,spacing\nk,1,9,log\n", "the heading 'spacing' is not known"),
        ('name,law,best\nload,"normal(100,5)",99\n', "the heading 'best' is not known"),
        ("name,X5.,X95.\nk,80,120\n", "'X95.' is not known"),
        ("name,lower_ci,upper_ci\nk,80,120\n", "'lower_ci' is not known"),
        ("name,dist,mean (log),sd (log)\nk,lognormal,2,1\n", "is not known"),
        ("name,dist,p1,p2,p10,p90\nk,normal,0,1,,\n", "'p2' is not known"),
        ("name,dist,p025,p975\nk,normal,0,1\n", "'p025' is not known"),
        ("name,min,max,dist\nk,10,20,norm\n", r"write normal\(mean,sd\)"),
        ("name,mean,sd,law\nload,1,2,lognorm\n", "lognorm takes mu,sigma.* name it lognormal"),
        ("name,low,high,mean,dist\nk,1,4,2,triang\n", "triang has no 'mean'"),
        ("name,dist,mean,sd,min,max\nk,beta,0.5,0.1,0,9\n", "beta has no 'lo'"),
        ("name,dist,mean,sd,p90\nk,normal,6,3,9\n", "name two of mean"),
        ("name,dist,alpha,beta\nk,gamma,2,5\n", r"write gamma\(shape,scale\)"),
        ("name,dist,mean,sigma\nk,lognormal,2,1\n", r"write lognormal\(mu,sigma\)"),
        ("name,dist,p10,p90\nk,normal,3,1\n", "p10 must be below p90"),
        ("name,dist,A,B\nwind,Weibull,8,2\n", "head them shape and scale"),
        ("name,dist,p1,p2\nk,choice,1,2\n", "write a whole law"),
        ("name,dist,mean (km),sd (m)\nk,normal,6,3\n", "different units"),
        ("name,dist,mean,sd\n,,km,m\nk,normal,6,3\n", "different units"),
        ("name,dist,mean,sd (rel)\nk,normal,6,0.1\n", "different units"),
        ("name,dist,mu,sigma (%)\nk,lognormal,6,3\n", "different units"),
        ("name,dist,mean,sd\nk,normal,(500),100\n", r"'\(500\)' under 'mean' is not a number"),
        ("name,dist,mean,sd\nk,normal,10-20,1\n", "'10-20' under 'mean' is not a number"),
        ("name,dist,mean,sd,max\nk,normal,6,3,#REF!\n", "'#REF!' under 'max' is not a number"),
        ("name,low,high\na,0,O.5\n", "'O.5' under 'high' is not a number"),
        ('name,low,high\na,"1,000","2,000"\n', "thousands"),
        ("name;low;high\na;1.000;2\nb;1,5;2\n", "thousands"),
        ("poro Triang 0.1 0.2 0.3\n", "could take lo,hi,peak, as in SALib, or lo,mode,hi"),
        ("poro 0.1 0.2 0.3 triang\n", "as in SALib, or"),
        ("a Lognorm 50 10\n", "could take mu,sigma, as in SALib, or mean,sd"),
        ("name,dist,p1,p2\na,lognorm,50,10\n", "as in SALib, or"),
        ("a truncnorm 0 1 2 3\n", "as in SALib, or"),
        ("a 0 1 NA truncnorm\n", "line 1: truncnorm takes lo,hi,mean,sd"),
        ("a 1 2 NA triang\n", "line 1: triang is not valid"),
        ("a 0 1 NA gauss\n", "'gauss' is not a distribution"),
        ("item,min,max\na,1,2\nb,2,9\nTotal,3,11\n", "line 4: 'Total' may sum up other rows"),
        ("name low high\na 0 1 2\n", "'2' has no heading"),
        ("name,low,high\na,,\nb,0,1\n", "line 2: the row has no law"),
        ('a,"normal(0,1)",5\n', "not use the number 5"),
        ('a,"normal(0,1)","uniform(0,1)"\n', "cannot tell what uniform"),
        ("a,0,1,x,y,z\n", "cannot tell what x, y"),
        ("a 0.1 0.5 NA unif\nb,2,9,b\nc,2,9,c\n", "line 1: .* is not a law"),
        ("a = cauchy(0,1)\nb 0 1\n", "line 1"),
        ("a = normal(0,1\nb 0 1\n", "line 1"),
        ("cauchy(0,1)\nb 0 1\n", "line 1"),
        ("a normal\nb 0 1\n", "line 1"),
        ("k: gauss(mean=0, sd=1)\nb 0 1\n", "line 1"),
        ("0,1\n2,3\n", "line 2"),
        ('name,min,max\nk,0,1\n"correlation(a,b)=0.5",1,2\n', "line 3: .* write it like"),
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
        ("k 3 0.25 1 triang", stats.triang(0.25, 0, 3)),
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


@pytest.mark.parametrize(
    "text",
    [
        "a = normal(0,1)\ncorrelation(a, b) = 0.6  # measured\nb = uniform(0,1)\n",
        "correlation(b,a)=0.6\na 0 1 NA norm\nb 0 1\n",
        "name,dist,p1,p2\na,normal,0,1\nb,uniform,0,1\ncorrelation(a, b) = 0.6\n",
        'name,dist,p1,p2\na,normal,0,1\nb,uniform,0,1\n"Correlation(a, b) = 0.6",,,\n',
        "name;dist;p1;p2\na;normal;0;1\nb;uniform;0;1\ncorrelation(a, b);;0,6;\n",
        "name;law\na;normal(0,1)\nb;uniform(0,1)\ncorrelation(a, b) = 0,6;\n",
        ',name,law\n0,a,"normal(0,1)"\n1,b,"uniform(0,1)"\n2,,"correlation(a,b)=0.6"\n',
        ',name,law\n0,a,"normal(0,1)"\n1,b,"uniform(0,1)"\ncorrelation(a,b)=0.6\n',
        "name,p1,p2,dist,note\na,0,1,normal\nb,0,1\ncorrelation(a,b),0.6,NA,,measured\n",
        '["a=normal(0,1)", "b=uniform(0,1)", "correlation(a,b)=0.6"]',
    ],
)
def test_a_correlation_beside_any_table(text):
    u, laws = [[0.2, 0.7]], ["a=normal(0,1)", "b=uniform(0,1)", "correlation(a,b)=0.6"]
    assert read(text) == ("a=normal(0,1) b=uniform(0,1)", "")
    assert transform(u, "@laws").tolist() == transform(u, laws).tolist()


def test_too_many_laws_are_refused_before_any_is_parsed(monkeypatch):
    monkeypatch.setattr(table_rows, "MAX_DIM", 2)
    assert read("a 0 1\nb 0 1\ncorrelation(a,b)=0.5\n")[0] == "a=uniform(0,1) b=uniform(0,1)"
    with pytest.raises(LimitError, match="the limit on the dimension"):
        read("a 0 1\nb 0 1\nc 0 1\nd 0 x\n")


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


@pytest.mark.parametrize(
    ("text", "mended", "right"),
    [
        ("name,min,max,by\nk,2,9,me\n", "name,min,max,note\nk,2,9,me\n", "k=uniform(2,9)"),
        (
            "name,dist,A,B\nk,weibull,8,2\n",
            "name,dist,scale,shape\nk,weibull,8,2\n",
            "k=weibull(2,8)",
        ),
        (
            "k triang 0 0.2 1\n",
            "name dist lo mode hi\nk triangular 0 0.2 1\n",
            "k=triangular(0,0.2,1)",
        ),
        ("name,min,max\nsum,2,9\n", "name,min,max,dist\nsum,2,9,uniform\n", "sum=uniform(2,9)"),
    ],
)
def test_the_advice_works(text, mended, right):
    with pytest.raises(InputError):
        read(text)
    assert read(mended) == (right, "")


def test_a_note_changes_no_law_whatever_it_says():
    rng = random.Random(2)
    for _ in range(400):
        rows = [
            ["name", "dist", "p1", "p2"],
            ["load", "normal", 100, 5],
            ["width", "uniform", 1, 2],
        ]
        place = rng.randrange(1, 5)
        for row, note in zip(rows, ["note", arbitrary_text(rng), arbitrary_text(rng)], strict=True):
            row.insert(place, note)
        assert read(text := with_csv(rng, rows)) == (MIXED, ""), text
