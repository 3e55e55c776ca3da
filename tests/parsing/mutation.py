"""Damage small valid files at random, and read them under caps on time and memory.

    python -m tests.parsing.mutation FOLDER FIRST_SEED COUNT [SAMPLE...]

It runs as a process of its own, so that the caps bind nothing else and an abort is seen. Each case
is named on standard error before it runs; each fault is a line of standard output, and its file is
kept in FOLDER.
"""

import json
import random
import re
import resource
import signal
import struct
import sys
import traceback
import warnings
from pathlib import Path

from irs_sionna_plugin.errors import InputError, IrsWarning
from tests.parsing.samples import samples

CPU_SECONDS = 5
MORE_MEMORY_BYTES = 1_000_000_000
LONGEST_MESSAGE = 1500

NUMBERS = list(map(str, [0, -1, 1, 2, 7, 255, 2**32, 0.5, 1e-320, 1e-30, 1e12, 1e29, 1e38, 1e308]))
NUMBERS += ["1e999", "nan", "inf", "1,5", "9" * 19, "9" * 400, "9" * 5000, "", "٣", "²"]
MARKS = [
    *"\"'\\#,;=<>{}[]()$&*%/.- \t\r\n\0\u2028\ufeffé",
    "/*",
    "\\ud800",
    "\\u0000",
    "&#0;",
    "..",
]
WORDS = [struct.pack("<I", n) for n in (0, 1, 2**31 - 1, 2**31, 2**32 - 1, 0x7F800000, 0x7F800001)]
VALUES = [None, True, 0, -1, 1.5, 1e308, 10**400, float("nan"), "", "x", "\ud800", "\0", [], {}]
VALUES += [[[]], [0], [None] * 3, [1e308] * 3, [0, 0, 0], {"": {}}, 2**31, 10**6]


def _replace_match(pattern, choices):
    def mutate(data, rng):
        found = list(re.finditer(pattern, data))
        if not found:
            return data
        match = rng.choice(found)
        new = rng.choice(choices).encode() if choices else rng.choice(found)[0]
        return data[: match.start()] + new + data[match.end() :]

    return mutate


def _splice(data, rng):
    start = rng.randrange(len(data) + 1)
    mark, piece = rng.choice(MARKS).encode(), data[start : start + rng.randint(1, 60)]
    new = rng.choice([b"", rng.randbytes(2), mark, mark * 50_000, piece * 2, piece * 500])
    return data[:start] + new + data[start + rng.choice([0, 0, 1, 4, 40, len(data)]) :]


def _overwrite(data, rng):
    start = rng.randrange(len(data) + 1)
    return data[:start] + rng.choice(WORDS) + data[start + 4 :]


def _move_line(data, rng):
    lines = data.split(b"\n")
    line = lines.pop(rng.randrange(len(lines)))
    lines.insert(rng.randint(0, len(lines)), b"\n".join([line] * rng.choice([0, 1, 2, 300])))
    return b"\n".join(lines)


def _change_value(data, rng):
    """Any JSON value in any place, or none."""
    try:
        holder = root = json.loads(data)
    except (ValueError, RecursionError):
        return _splice(data, rng)
    while holder and isinstance(holder, dict | list):
        key = rng.choice(list(holder if isinstance(holder, dict) else range(len(holder))))
        if holder[key] and isinstance(holder[key], dict | list) and rng.random() < 0.8:
            holder = holder[key]
            continue
        holder[key] = rng.choice(VALUES)
        if rng.random() < 0.15:
            del holder[key]
        break
    return json.dumps(root).encode()


MUTATIONS = [
    *[_replace_match(rb"-?\d[\d.]*", NUMBERS)] * 3,
    _replace_match(rb"[A-Za-z_]+", None),
    _replace_match(rb'"[^"\n]*"', None),
    *(_splice, _splice, _overwrite, _move_line),
]


def mutated(data, rng):
    choices = MUTATIONS + [_change_value] * 9 * data.startswith(b"{")
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        data = rng.choice(choices)(data, rng)
    return data


class OutOfTime(BaseException):
    """No `except Exception` in a parser may hide it."""


def fault_of(read, path):
    """What is wrong with how `read` ends: nothing for a result or a clear error."""
    fault = None
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read(path)
        except InputError as error:
            if not 10 < len(str(error)) < LONGEST_MESSAGE:
                fault = f"a message of {len(str(error))} characters: {error!s:.150}"
        except (Exception, OutOfTime) as error:
            ours = [
                f for f in traceback.extract_tb(error.__traceback__) if "irs_sionna" in f.filename
            ]
            fault = f"{ours[-1].name if ours else ''}: {error!r:.150}"
    signal.setitimer(signal.ITIMER_PROF, 0)
    raw = (w for w in caught if not issubclass(w.category, IrsWarning))
    return fault or next((f"{Path(w.filename).name}:{w.lineno}: {w.message!r}" for w in raw), None)


def _stop(*_):
    raise OutOfTime


def main(folder, first_seed, count, *names):
    signal.signal(signal.SIGPROF, _stop)
    chosen = {k: v for k, v in samples(Path(folder)).items() if k in names or not names}
    for name, (data, read) in chosen.items():
        Path(folder, name).write_bytes(data)
        read(Path(folder, name))
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + MORE_MEMORY_BYTES,) * 2)
    for name, (data, read) in chosen.items():
        for seed in range(int(first_seed), int(first_seed) + int(count)):
            path = Path(folder, f"{seed}-{name}")
            path.write_bytes(mutated(data, random.Random(path.name)))
            print(path.name, file=sys.stderr, flush=True)
            if fault := fault_of(read, path):
                print(path.name, ascii(fault))
            else:
                path.unlink()


if __name__ == "__main__":
    main(*sys.argv[1:])
