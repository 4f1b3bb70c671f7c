"""What each kind of input costs at ten times its size: python -m benchmarks.input_sizes [CASE...]

A case writes its files, and is then measured in a process of its own, in which a tiny instance has
already loaded the libraries. CPU time includes any processes that it starts. Memory is how far the
resident set rises, on Linux.
"""

import argparse
import multiprocessing
import os
import re
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.problems.inputs import CASES

TINY = 6


def cpu_seconds():
    users = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in users)


def megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def write(name, folder, size):
    folder.mkdir()
    CASES[name].write(folder, size)


def measure(name, folder):
    Path("/proc/self/clear_refs").write_text("5")  # starts the peak anew
    began, resident = cpu_seconds(), megabytes("VmRSS")
    CASES[name].use(folder)
    return cpu_seconds() - began, megabytes("VmHWM") - resident


def forked(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def cost(name, folder, size):
    forked(write, name, folder, size)
    return forked(measure, name, folder)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    print(
        "| Input | Usual size | CPU, s | At ten times | Ratio | Memory, MB | At ten times | Ratio |"
    )
    print("|---" * 8 + "|")
    for name in parser.parse_args().cases:
        case = CASES[name]
        with tempfile.TemporaryDirectory() as top:
            os.environ["SIMSEEK_CACHE_DIR"] = f"{top}/cache"
            write(name, Path(top, "tiny"), TINY)
            case.use(Path(top, "tiny"))
            usual, large = (cost(name, Path(top, f"x{n}"), n * case.size) for n in (1, 10))
        cpu, memory = (
            f"{a:.3g} | {b:.3g} | {b / a:.1f}" for a, b in zip(usual, large, strict=True)
        )
        print(f"| {name} | {case.size:,} {case.unit} | {cpu} | {memory} |", flush=True)


if __name__ == "__main__":
    main()
