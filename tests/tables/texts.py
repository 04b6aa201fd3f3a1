"""Arbitrary text, and damage to files. Nothing here knows how they are read."""

import csv
import io
import string

PIECES = [
    *string.printable,
    *"äé€µ°日本\xa0\u2028\x1b\x01",
    *["#", "# ", "%", '"', "\n", ",", ";", "|", " ", "\t"] * 4,
    *["Total", "min", "max", "mean", "run", "id", "point", "NA", "nan", "None", "FAILED", "T", "F"],
    *["Killed", "error", "3phase motor", "12 min", "0.5", "1,5", "1e5", "-1", "[1]", "{", "True"],
]


def arbitrary_text(rng):
    return "".join(rng.choices(PIECES, k=rng.choice([0, 1, 1, 2, 3, 5, 9])))


def phrase(rng):
    """Return words and numbers with spaces between, such as "2.5 kg" or "case 7 high"."""
    words = ["low", "high", "phase", "kg", "m/s", "(kN)", "of", "12:30", "a,b", "x;y", "v2"]
    numbers = [str(rng.randrange(2050)), f"{rng.uniform(0, 9):.1f}"]
    parts = [rng.choice(words), *rng.choices([*numbers, rng.choice(words)], k=rng.randrange(3))]
    return " ".join(rng.sample(parts, len(parts)))


def with_csv(rng, rows):
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL])
    csv.writer(text, delimiter=rng.choice(",,,;\t|"), quoting=quoting).writerows(rows)
    return text.getvalue()


def mutated(rng, data):
    data = bytearray(data if isinstance(data, bytes) else data.encode())
    for _ in range(rng.randrange(1, 4)):
        at = rng.randrange(len(data) + 1)
        inserted = rng.choices(b"\0\t\n\r \"#'(),-./0129:;D[]e{}\xa0\xff", k=rng.randrange(3))
        data[at : at + rng.choice([0, 1, 1, 5, 200])] = inserted
    return bytes(data)
