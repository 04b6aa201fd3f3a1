"""Peak memory and time of whole processes, beside what --dry-run foretold."""

import json

from tests.benchmarks.timing import command_output, head, peak_and_seconds, row

COMMANDS = (
    "search -n 32768 -d 20 --memory 512M",
    "search -n 8192 -d 200 --method cbc-leap",
    "search -n 16 -d 2000",
    "search -n 2^20 -d 3",
    "error -n 2^20 -d 4 --method plain",
    "search -n 16384 -d 20 --method cbc-polish",
    "points -n 1000 -d 8 --method cbc-polish",
    "search -n 2^20 -d 1000 --method random-leap --seed 1 --no-errors",
    "compare -n 16 -d 2000",
    "verify-bound -n 16 -d 20000 --method plain",
    "points -n 3e7 -d 5 --method plain",
)


def forecasts(_):
    head("command", "peak (MiB)", "time (s)", "--dry-run (MiB)", "--dry-run (s)")
    for line in COMMANDS:
        words = [*line.split(), "--no-cache"]
        guess = json.loads(command_output(*words, "--dry-run", "--format", "json"))
        row(f"`{line}`", *peak_and_seconds(*words), guess["memory_bytes"] / 2**20, guess["seconds"])
