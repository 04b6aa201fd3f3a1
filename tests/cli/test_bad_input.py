from pathlib import Path

import pytest

from tests.program import run

REFUSED = """
search -d 2                                             | give -n
search -n 8                                             | give --dim
search -n 8 --primes 2,9                                | use a prime such as 11
search -n 8 --primes 3,3                                | repeated
search -n 8 --primes 1                                  | at least 2
search -n 8 -d 3 --primes 2,3                           | 2 bases for 3
search -n 8 -d 3 --weights 1,1                          | 2 weights for 3
search -n 8 --weights 1,-1                              | weight 2 is negative
search -n 8 -d 2 --weights inf                          | not finite
search -n 8 --weights @missing                          | cannot read 'missing'
search -n 8 --shift 1                                   | outside [0, 1)
search -n 8 --shift 1/0                                 | such as 1/3
search -n 8 -d 2 --shift 1/2                            | 1 shift for 2
search -n 8 --shift 1/2 --method cbc                    | leave one out
search -n 8 -d 2 --shift-kind full                      | add --shift
search -n 8 -d 2 --seed 1                               | use --method random or
search -n 8 -d 2 --method cbc-leap --seed 1             | use --method random-leap
search -n 8 --weights w.csv                             | --weights @w.csv
search -n 8 -d 2 --method random --seed -1              | at least 0
search --from two.csv                                   | not a saved construction
search --from two.csv -n 8                              | cannot go with --from
search -n 8 -d 2 --no-cache --refresh                   | cannot go with --no-cache
search -n 8 -d 2 --threads 0                            | at least 1
search -n 8 -d 2 --memory lots                          | such as 512M
search -n 4096 -d 2 --memory 1M                         | raise --memory to
search -n 8 -d 2 -o no/such.json                        | folder does not exist
search -n 8 -d 2 -o .                                   | is a folder
search -n 8 -d 2 -o a.npy                               | cannot write .npy
points -n 8 -d 2 --first 8                              | 0 to 7
points -n 8 -d 2 --first 4 --count 5                    | 0 to 7
points -n 8 -d 2 --shard 2/2                            | from 0 to K-1
points -n 8 -d 2 --shard 0/2 --first 1                  | cannot go with
points -n 8 -d 2 --shard 0/2 --method random            | same --seed
points -n 8 -d 2 --bounds 1:0                           | LO must be below HI
points -n 8 -d 2 --bounds 0:1,0:1,0:1                   | 3 ranges for 2
points -n 8 -d 2 --bounds 0:1 --normal                  | leave one out
points -n 8 -d 2 --format json --header                 | no header
points -n 8 -d 2 --plot a.gif                           | .png, .svg or .pdf
points -n 8 -d 2 --plot a.png --plot-dims 1,3           | --plot-dims
points -n 8 -d 2 --plot-dims 1,2                        | add --plot
error two.csv --weights 1,1,1                           | 3 weights, but the points have 2 columns
error two.csv -d 3                                      | 2 coordinates
error two.csv --method plain                            | cannot go with a FILE
error two.csv --measure l2-star --weights 1             | no weights
error .                                                 | cannot read
error [bold]x[/bold]                                    | '[bold]x[/bold]'
verify-bound two.csv --primes 2,3,5                     | 3 bases for 2
compare -n 8 -d 2 --seeds 0                             | at least 1
"""

PAST_A_LIMIT = """
search -n 8 -d 2 --weights 9^9^9^9                      | too large
search -n 2^9999999999 -d 2                             | too large
points -n 2^54 -d 2 --method plain                      | 2^53
points -n 8 -d 1e9 --method plain                       | 200000
search -n 8 --shift 1e-999999999                        | digits
search -n 50000 --primes 2,49999                        | candidate shifts
search -n 2^20 -d 50                                    | --allow-long
error -n 2^22 -d 6 --method plain                       | --mpi
verify-bound -n 2^24 -d 5 --method plain                | would take about
verify-bound -n 2^40 -d 5 --method plain                | 2^28
compare -n 2^40 -d 5 -q                                 | take fewer points
points -n 2^17 -d 20000 --method cbc-polish             | the polish would take about
points -n 2^22 -d 20 --method cbc-polish                | of memory
points -n 2^29 -d 2 --method cbc-polish --allow-long    | 2^28
search -n 2^53 -d 1000 --allow-long                     | 2^28
search -n 2^27 -d 5 --allow-long                        | of memory
error /dev/zero                                         | holds more than
search --from /dev/zero                                 | holds more than
"""


def cases(text):
    return [tuple(map(str.strip, line.split("|"))) for line in text.strip().splitlines()]


@pytest.mark.parametrize(("line", "phrase"), cases(REFUSED))
def test_the_message_names_the_cause(cli, line, phrase):
    Path("two.csv").write_text("0.5,0.25\n")
    assert cli(line).refused(phrase)


@pytest.mark.parametrize(("line", "phrase"), cases(PAST_A_LIMIT))
def test_a_limit_is_checked_before_the_work(line, phrase):
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    done = run(line, preexec_fn=cap)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1), done.stderr
    assert phrase in done.stderr.decode()


@pytest.mark.parametrize("line", ["", "serch", "search --format xml", "points --nope", "cache"])
def test_usage_errors(cli, line):
    done = cli(line)
    assert (done.status, done.stdout) == (2, b"")
    assert "Usage:" in done.err


def test_a_cell_stays_text(cli):
    Path("a.csv").write_text("0.5\n[red]\x1b[2J[/x]\n")
    assert cli("error a.csv").refused(r"'[red]\x1b[2J[/x]'")


@pytest.mark.parametrize(
    ("shift", "meant"),
    [
        ("0.333333", "1/3"),
        ("0.6667", "2/3"),
        ("0.1111111111111111", "1/9"),
        ("0.5", ""),
        ("0.125", ""),
    ],
)
def test_a_rounded_fraction_gets_a_warning(cli, shift, meant):
    done = cli("points -n 4 --primes 3 --shift", shift)
    assert done.status == 0
    assert f"write {meant} if" in done.err if meant else not done.err


@pytest.mark.parametrize(("typed", "meant"), [("-N", "Use -n "), ("-s", "Use -d ")])
def test_the_papers_letters_point_to_the_flags(cli, typed, meant):
    done = cli(f"search {typed} 8")
    assert done.status == 2
    assert meant in done.err


def test_a_polish_as_json_has_no_header(cli):
    Path("x.csv").write_text("0.25\n0.75\n")
    assert cli("polish x.csv --header --format json").refused("json has no header")


@pytest.mark.parametrize(("cell", "phrase"), [("-2", "is negative"), ("1e999", "is not a finite")])
def test_a_weight_out_of_range_in_a_file(cli, cell, phrase):
    Path("w.txt").write_text(f"0.5\n{cell}\n")
    assert cli("search -n 4 --weights @w.txt").refused("line 2", phrase)


@pytest.mark.parametrize("options", ["--method random-leap", "--method random", "--replicates 2"])
def test_slices_of_a_random_set_need_its_seed(cli, options):
    line = f"points -n 128 -d 2 {options} --count 64"
    assert cli(f"{line} --first 64").refused("each slice would draw", "--seed")
    assert cli(f"{line} --first 0").refused("each slice")
    assert cli(line).out and cli(f"{line} --first 64 --seed 1").out
