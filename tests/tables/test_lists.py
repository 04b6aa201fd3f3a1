"""@FILE for weights and primes."""

import gzip
import random
from pathlib import Path

import pytest

from halton_cbc import InputError, construct
from tests.tables.binary import npy
from tests.tables.texts import mutated

WEIGHTS = [
    "1\n0.5\n0.25\n",
    "1, 0.5, 0.25",
    "1 1/2 2.5D-1",
    "weight\r\n1\r\n0,5\r\n0,25\r\n".encode("utf-16"),
    "# by hand\n1;0,5;0,25;\n",
    ",0\n0,1.0\n1,0.5\n2,0.25\n",
    '"","x"\n"1",1\n"2",0.5\n"3",0.25\n',
    "input,weight\n,(-)\na,1\nb,0.5\nc,0.25\n",
    "j,gamma\n1,1\n2,0.5\n3,0.25\n",
    "name,weight\nporosity,1\ndepth,0.5\nrate,0.25\n",
    "[1] 1.00 0.50 0.25",
    "[1] 1.00 0.50\n[3] 0.25\n",
    "2^0\n0.5\n0.25\n",
    "prime,weight\n2,1\n3,0.5\n5,0.25\n",
    "[1, 0.5, 0.25]",
    '{"weights": [1, 0.5, 0.25], "primes": [7, 2, 13]}',
    gzip.compress(b"1\n0.5\n0.25"),
    npy([1, 0.5, 0.25]),
]
PRIMES = [
    "7,2,13",
    "p\n7\n2\n13\n",
    "\ufeff7 2 13",
    "[7, 2, 13]",
    "prime\n７\n2\n13\n",
    "j,p\n1,7\n2,2\n3,13\n",
    "0\n7\n2\n13\n",
    "[1]  7  2 13",
    ",0\n0,7\n1,2\n2,13\n",
    npy([7, 2, 13]),
]


def listed(name, content, dim=None):
    Path("list").write_bytes(content if isinstance(content, bytes) else content.encode())
    return getattr(construct(4, dim, method="plain", **{name: "@list"}), name)


@pytest.mark.parametrize("content", WEIGHTS, ids=range(len(WEIGHTS)))
def test_weights(content):
    assert listed("weights", content) == (1, 0.5, 0.25)


@pytest.mark.parametrize("content", PRIMES, ids=range(len(PRIMES)))
def test_primes(content):
    assert listed("primes", content) == (7, 2, 13)


@pytest.mark.parametrize(
    "content",
    [
        "j,weight\n1,4\n2,2\n3,1\n",
        ",0\n0,4\n1,2\n2,1\n",
        "1;4\n2;2\n3;1\n",
        "4\n2\n1\n",
        "j,weight\n,4\n2,2\n3,1\n",
        ",0,1,2\n0,4,2,1\n",
    ],
)
@pytest.mark.parametrize("dim", [None, 3])
def test_whole_weights_beside_an_index(content, dim):
    assert listed("weights", content, dim) == (4, 2, 1)


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("0\n4\n2\n1\n", "line 1: '0' could be data"),
        ("3\n1.0\n0.5\n0.25\n", "line 1: '3' could be data"),
        ("weight\n1\n\n0.25\n0.125\n", "line 3"),
        ('weight\n1\n""\n0.25\n0.125\n', "line 3"),
        ("j,weight\n1,1\n2,\n3,0.25\n4,0.1\n", "line 3"),
        ("1,\n2,2\n3,1\n", "line 1"),
        ("name,weight\na,about 1\nb,0.5\nc,0.25\nd,0.1\n", "line 2"),
        ("name,weight\na,\nb,4\nc,2\nd,1\n", "line 2"),
        ("a,b,c,d\n1,x,0.25,0.125\n", "column 2"),
        ("(500)\n1\n2\n", "line 1"),
        ("1,,0.25,0.125", "column 2"),
        ("1,4\n2,2\n3,1\n", "add a header"),
    ],
)
def test_no_weight_moves_to_another_coordinate(content, phrase):
    with pytest.raises(InputError, match=phrase):
        listed("weights", content, 3)


@pytest.mark.parametrize(
    ("name", "content", "phrase"),
    [
        ("weights", "", "empty"),
        ("weights", "1\n-0.5\n", "line 2, column 1"),
        ("weights", "nan\n1\n", "line 1, column 1"),
        ("weights", "0.1,0.2\n0.3,0.4\n", "one row or one column"),
        ("weights", "0,5", "decimal comma"),
        ("weights", "0\n1.0\n0.5\n", "or the header"),
        ("weights", "weight\nabout 1\n0.5\n", "line 2, column 1"),
        ("primes", "2\n9\n", "not prime"),
        ("primes", "2\n3.5\n", "whole number"),
        ("primes", "2 3 2", "repeated"),
    ],
)
def test_bad_lists(name, content, phrase):
    with pytest.raises(InputError, match=phrase):
        listed(name, content)


@pytest.mark.parametrize(("name", "samples"), [("weights", WEIGHTS), ("primes", PRIMES)])
def test_any_bytes_give_a_list_or_our_own_error(name, samples):
    rng, accepted = random.Random(8), 0
    for _ in range(2000):
        try:
            values = listed(name, mutated(rng, rng.choice(samples)))
        except InputError:
            continue
        accepted += 1
        assert all(0 <= value < float("inf") for value in values)
    assert accepted > 100


def test_a_row_that_may_have_lost_its_weight_is_a_warning(cli):
    Path("list").write_text("weight\n\n4\n2\n1\n")
    done = cli("search -n 4 -d 3 --weights @list -q --format json")
    assert (done.json["weights"], "warning" in done.err) == ([4, 2, 1], True)


@pytest.mark.parametrize("separator", [",", "\n"])
def test_a_list_as_long_as_the_limit_is_read_whole(monkeypatch, separator):
    monkeypatch.setattr("halton_cbc.sets.lists.MAX_DIM", 3)
    assert listed("weights", separator.join(["0.5", "0.25", "0.125"])) == (0.5, 0.25, 0.125)


@pytest.mark.parametrize(
    ("last", "dim"), [("Total,1.5", 2), ("Average,0.75", 2), ("total,0.25", 3), ("c,1.5", 3)]
)
def test_a_total_under_the_weights(cli, last, dim):
    Path("list").write_text(f"input,weight\na,1\nb,0.5\n{last}\n")
    done = cli("search -n 4 --weights @list -q --format json")
    assert (done.json["dim"], "line 4, as a summary" in done.err) == (dim, dim == 2)
