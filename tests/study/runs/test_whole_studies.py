"""A known study is written in ordinary ways, and perhaps damaged. None is misread in silence."""

import random
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from halton_cbc import InputError
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.errors import COMMAND_LINE, speaking_to
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.runs.files import Sources
from halton_cbc.study.runs.joining import read_runs
from halton_cbc.study.runs.sentinels import check_for_sentinels
from tests.study.runs.writers import DELIMITED, JSON_LINES, NAMELESS, OF_NUMBERS, WRITERS

RUNS = 24
INPUTS = ["load", "k"]
LAWS = SpaceOptions(None, dict.fromkeys(INPUTS, "uniform(0,9)"), Settings())
LABELS = {"none": [], "index": ["run"], "names": ["case"], "ids": ["replicate", "point"]}
CANCELLED = "slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00 ***\n"


class Study:
    """Its inputs are in files of points, or beside the outputs, or in both."""

    def __init__(self, rng, writer=None):
        self.rng, self.replicates = rng, rng.choice([1, 4])
        self.writers = [writer or rng.choice(list(WRITERS)) for _ in ("outputs", "points")]
        self.labels, self.inputs_are = rng.choice(list(LABELS)), rng.choice(["apart", "both", "in"])
        self.outputs = rng.sample(["stress", "faults", "holds"], rng.randint(1, 3))
        self.inputs = rng.sample(INPUTS, 2)
        if set(self.writers) & set(NAMELESS):
            self.labels, self.inputs_are, self.inputs = "none", "apart", INPUTS
        if set(self.writers) & set(OF_NUMBERS) and self.labels == "names":
            self.labels = "index"
        if self.writers[0].startswith("a series"):
            self.labels, self.inputs_are, self.outputs = "none", "apart", self.outputs[:1]
        self.jobs = rng.choice([1, 3]) if self.labels == "ids" or self.replicates == 1 else 1
        self.whole = self.frame()
        self.files = self.dealt(self.whole)
        self.texts = {}  # What to do to a file once it is written.

    def frame(self):
        rng, n = np.random.default_rng(self.rng.randrange(2**32)), RUNS // self.replicates
        load, k, row = rng.normal(100, 5, RUNS).round(7), rng.integers(1, 9, RUNS), np.arange(RUNS)
        columns = {"replicate": 1 + row // n, "point": row % n, "run": row + 1}
        columns |= {"case": [f"case_{i}" for i in row], "load": load, "k": k}
        columns |= {"stress": (load / k).round(7), "faults": rng.poisson(9, RUNS)}
        return pd.DataFrame(columns | {"holds": row % 3 == rng.integers(3)})

    def dealt(self, whole):
        """Return each job's outputs. Those with labels may have come back in any order."""
        names = LABELS[self.labels] + self.inputs * (self.inputs_are != "apart") + self.outputs
        files = [whole.loc[rows, names] for rows in np.split(np.arange(RUNS), self.jobs)]
        is_matched = self.labels != "none" and self.inputs_are != "in"
        is_sorted_again = self.labels == "index" and self.replicates == 1
        if self.labels == "ids" or is_matched or is_sorted_again:
            files = [file.sample(frac=1, random_state=self.rng.randrange(99)) for file in files]
        return [file.reset_index(drop=True) for file in files]

    def write(self):
        sources = Sources([], [], replicates=None if self.labels == "ids" else self.replicates)
        for i, rows in enumerate(np.split(np.arange(RUNS), self.jobs)):
            if self.files[i] is not None:
                sources.outputs.append(name := f"out-{i}")
                WRITERS[self.writers[0]](self.files[i], name)
                if i in self.texts:
                    Path(name).write_bytes(self.texts[i](Path(name).read_bytes()))
            if self.inputs_are != "in":
                sources.points.append(f"in-{i}")
                points = self.whole.loc[rows, LABELS[self.labels] + self.inputs]
                WRITERS[self.writers[1]](points.reset_index(drop=True), f"in-{i}")
        return sources._replace(inputs=INPUTS * (self.inputs_are == "in"))

    def read(self):
        """Return whether the runs are the true ones, and all that survives --quiet."""
        said = []
        with speaking_to(COMMAND_LINE):
            try:
                runs = read_runs(self.write(), LAWS, Settings(warn=said.append))
                for values in runs.values.reshape(-1, runs.values.shape[2]).T:
                    said += check_for_sentinels(values, "y")
            except InputError as error:
                return False, [*said, str(error)]
        inputs = runs.input_names if set(runs.input_names) == set(INPUTS) else INPUTS
        outputs = runs.output_names if set(runs.output_names) == {*self.outputs} else self.outputs
        right = self.whole[[*inputs, *outputs]].to_numpy(float)
        right = right.reshape(self.replicates, -1, right.shape[1])
        found = np.concatenate([runs.points, runs.values], axis=2)
        return found.shape == right.shape and np.allclose(found, right, rtol=1e-12), said

    # Each method below damages the study. It returns a pattern for the words that name the cause,
    # or nothing if this study is not of a kind that can have the damage, or could show it.

    @property
    def job(self):
        return self.jobs // 2

    @property
    def has_text(self):
        return self.writers[0] not in OF_NUMBERS | NAMELESS and "series" not in self.writers[0]

    def set_output(self, value, rows):
        if (name := self.outputs[0]) == "holds":
            return False
        file = self.files[self.job] = self.files[self.job].astype({name: float})
        file.loc[rows, name] = value
        return True

    def append(self, row):
        self.files[self.job] = pd.concat([self.files[self.job], row], ignore_index=True)

    def total_row(self):
        if self.labels == "names" and "holds" not in self.outputs:
            what = self.rng.choice(["sum", "mean", "max"])
            row = self.files[self.job].drop(columns="case").agg([what])
            self.append(row.assign(case={"sum": "Total"}.get(what, what)))
            return "as a summary"
        return None

    def fill_value(self):
        value = self.rng.choice([-9999, -999.9, 99999, 1e20, -1e30])
        rows = self.rng.choice([[2], [2, 5]])
        return self.set_output(value, rows) and "far from all the others.*--failed"

    def failed_run(self):
        return self.set_output(np.nan, [3]) and "1 run failed"

    def infinite_output(self):
        is_kept = "to_json" not in self.writers[0] and "series" not in self.writers[0]
        is_kept = is_kept and self.writers[0] not in JSON_LINES  # Those write it as null.
        return is_kept and self.set_output(np.inf, [3]) and "is infinite"

    def blank_outputs(self):
        self.files = [file.assign(**dict.fromkeys(self.outputs, np.nan)) for file in self.files]
        return "failed|no outputs|no runs|could be data"

    def lost_job(self):
        self.files[self.job] = None
        return self.jobs > 1 and r"lacks? \d+ runs|leave out 1|2 files of outputs and 3"

    def lost_row(self):
        file = self.files[self.job]
        middle = file.sort_values(LABELS[self.labels]).index[2] if self.labels != "none" else 2
        self.files[self.job] = file.drop(middle).reset_index(drop=True)
        can_show = self.inputs_are != "in" or self.labels in ("index", "ids") or self.replicates > 1
        return can_show and r"lacks? 1 run|rows of outputs, but|cannot be split"

    def old_outputs(self):
        self.files = self.dealt(self.frame())
        return self.inputs_are == "both" and "differ from those of"

    def rows_in_another_order(self):
        self.files[self.job] = self.files[self.job][::-1].reset_index(drop=True)
        return self.inputs_are == "both" and self.labels == "none" and "differ from those of"

    def run_twice(self):
        self.append(self.files[self.job].loc[[4]])
        can_show = self.inputs_are != "in" or self.labels in ("index", "ids") or self.replicates > 1
        return can_show and "repeat 1 run|rows of outputs, but|cannot be split"

    def killed_job(self):
        # A number that is cut with no message may show only beside files that end their lines.
        message = self.rng.choice([CANCELLED, "Killed\n", *[""] * (self.jobs > 1)])
        cut = self.rng.randint(1, 4) if message else self.rng.randint(6, 9)
        self.texts[self.job] = lambda data: data.rstrip()[:-cut] + message.encode()
        is_cut_in_stress = (
            self.outputs[-1] == "stress" and self.writers[0] in DELIMITED | JSON_LINES
        )
        return is_cut_in_stress and "is cut off|no line break|1 run failed"

    def messages(self):
        texts = ["ok", "slow\nstep 7", 'he said "wait"\n\nand left', "no mesh #3"]
        for file in self.files:
            file["message"] = self.rng.choices(texts, k=len(file))
        return self.has_text and "^$"


DAMAGES = [
    Study.total_row,
    Study.fill_value,
    Study.failed_run,
    Study.infinite_output,
    Study.blank_outputs,
    Study.lost_job,
    Study.lost_row,
    Study.old_outputs,
    Study.rows_in_another_order,
    Study.run_twice,
    Study.killed_job,
    Study.messages,
]


def shown(study):
    written = Path("out-0").read_bytes()
    return f"{study.writers} {study.labels} {study.inputs_are} {study.replicates} {written}"


@pytest.mark.parametrize("writer", [*WRITERS, None])
def test_a_clean_study_is_read_rightly_without_a_warning(writer):
    rng = random.Random(writer or "mixed")
    for _ in range(8 if writer else 120):
        study = Study(rng, writer)
        is_right, said = study.read()
        assert is_right and not said, f"{said} {shown(study)}"


@pytest.mark.parametrize("damage", DAMAGES, ids=lambda damage: damage.__name__)
@pytest.mark.sweep
def test_a_damaged_study_is_read_rightly_or_the_cause_is_named(damage):
    rng, outcomes = random.Random(damage.__name__), Counter()
    while outcomes.total() < 30:
        study = Study(rng)
        if cause := damage(study):
            is_right, said = study.read()
            assert is_right or re.search(cause, " ".join(said)), f"{said} {shown(study)}"
            outcomes[is_right] += 1
    assert outcomes[damage in (Study.messages, Study.run_twice, Study.total_row)] > 5
