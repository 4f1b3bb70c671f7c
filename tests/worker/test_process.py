import os
import signal
import subprocess
import sys
import textwrap

import psutil
import pytest

from simseek import StudyError
from simseek_core.study import SimulatorSpec
from simseek_worker.offered import FilesChangedError, Offered
from simseek_worker.process import SimulatorProcess
from tests.servers import until

UNRULY = """
import ctypes, multiprocessing, os, subprocess, sys, time

def square(x):
    return x * x

def simulate(params, seed):
    match params["act"]:
        case "raise":
            raise ValueError("no steady state")
        case "exit":
            sys.exit(3)
        case "hard exit":
            print("last words")
            os._exit(4)
        case "segfault":
            ctypes.string_at(0)
        case "read":
            input()
        case "nothing":
            return None
        case "huge":
            return [0.5] * 3_000_000
        case "print":
            print('{"outputs": 1}' * 100_000)
            os.write(1, b"\\xff\\0")
        case "pool":
            for method in ("fork", "spawn"):
                with multiprocessing.get_context(method).Pool(1) as pool:
                    assert pool.map(square, [2]) == [4]
        case "wander":
            os.chdir("/")
        case "hang":
            escape = "import os,time; os.fork() and exit(); print(os.getpid()); time.sleep(300)"
            child = subprocess.Popen(
                [sys.executable, "-uc", escape], start_new_session=True, stdout=subprocess.PIPE
            )
            with open("pids.tmp", "w") as file:
                print(os.getpid(), int(child.stdout.readline()), file=file)
            os.rename("pids.tmp", "pids")
            time.sleep(300)
    secrets = [name for name in os.environ if name.startswith("SIMSEEK")]
    return {"pid": os.getpid(), "seed": seed, "folder": os.getcwd(), "secrets": secrets}
"""


def offer(folder, source, target="model.py:simulate"):
    (folder / "model.py").write_text(textwrap.dedent(source))
    return Offered.from_spec("model", SimulatorSpec(python=target), folder)


@pytest.fixture
def open_process():
    opened = []
    yield lambda offered: opened.append(SimulatorProcess(offered)) or opened[-1]
    for process in opened:
        process.close()


@pytest.fixture
def unruly(tmp_path, open_process):
    return open_process(offer(tmp_path, UNRULY))


def hanging_pids(folder):
    until((folder / "pids").exists)
    return [int(pid) for pid in (folder / "pids").read_text().split()]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("act", "words"),
    [
        ("raise", ["ValueError: no steady state", "model.py"]),
        ("exit", ["sys.exit(3)"]),
        ("hard exit", ["status 4", "last words"]),
        ("segfault", ["SIGSEGV", "model.py"]),
        ("read", ["EOFError"]),
        ("nothing", ["returned nothing"]),
        ("huge", ["too large"]),
    ],
)
def test_a_failure_harms_only_its_own_run_and_its_error_is_kept(unruly, act, words):
    failed = unruly.run({"act": act}, 1)
    assert not failed.killed
    assert words[0] in failed.error.partition("\n")[0]
    assert words[-1] in failed.error
    assert unruly.run({"act": "behave"}, 2).outputs["seed"] == 2


def test_one_process_serves_many_runs_whatever_they_print_or_start(unruly, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSEEK_TOKEN", "secret")
    for name in ("PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX"):
        monkeypatch.delenv(name, raising=False)
    outputs = [unruly.run({"act": act}, 1).outputs for act in ("print", "wander")]
    # Before the model's own pool, whose processes cache its bytecode as any Python does.
    assert [path.name for path in tmp_path.iterdir()] == ["model.py"]
    outputs += [unruly.run({"act": act}, 1).outputs for act in ("pool", "wander", "behave")]
    assert len({output["pid"] for output in outputs}) == 1
    assert (outputs[-1]["folder"], outputs[-1]["secrets"]) == (str(tmp_path), [])


def test_a_timeout_leaves_no_descendant(unruly, tmp_path):
    assert "timed out" in unruly.run({"act": "hang"}, 1, timeout=3).error
    assert all(map(is_gone, hanging_pids(tmp_path)))


def test_a_killed_worker_leaves_no_descendant(tmp_path):
    offer(tmp_path, UNRULY)
    study = {"parameters": {"x": {"start": 1}, "act": "hang"}, "goal": {"kind": "minimize"}}
    study["simulator"] = {"python": "model.py:simulate"}
    script = f"import simseek; simseek.run({study}, workers=1)"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as worker:
        pids = hanging_pids(tmp_path)
        worker.kill()
    until(lambda: all(map(is_gone, pids)))


@pytest.mark.parametrize("victim", ["simulator", "guard"])
def test_a_kill_from_outside_is_told_from_a_crash(unruly, tmp_path, victim):
    unruly.begin({"act": "hang"}, 1, None)
    simulator, escaped = hanging_pids(tmp_path)
    os.kill(
        simulator if victim == "simulator" else psutil.Process(simulator).ppid(), signal.SIGKILL
    )
    assert until(lambda: unruly.wait(0.1)).killed
    until(lambda: is_gone(simulator))
    if victim == "guard":  # nothing is left that knows of a process which has detached itself
        os.kill(escaped, signal.SIGKILL)
    until(lambda: is_gone(escaped))


def test_loading_is_not_charged_to_a_run(tmp_path, open_process):
    source = "import time\ntime.sleep(1.5)\ndef simulate(params): return 1"
    assert open_process(offer(tmp_path, source)).run({}, 1, timeout=1).outputs == {"value": 1}


@pytest.mark.parametrize(
    ("signature", "expected"),
    [
        ("p", 0),
        ("p, seed", 7),
        ("p, s", 7),
        ("p, *, seed", 7),
        ("p, s=0", 0),
        ("p, s=0, seed=0", 7),
    ],
)
def test_the_seed_is_passed_if_the_function_takes_it(signature, expected):
    from simseek_worker.simulators.function import with_seed

    function = eval(f"lambda {signature}: sum(v for v in locals().values() if type(v) is int)")
    assert with_seed(function)({}, 7) == expected


def test_the_fingerprint_follows_imports_in_the_studys_folder(tmp_path, open_process):
    (package := tmp_path / "parts").mkdir()
    (package / "__init__.py").write_text("from . import rates")
    (package / "rates.py").write_text("RATE = 1")
    (tmp_path / "unrelated.py").write_text("")
    source = "import json\ndef simulate(params):\n    import parts\n    return parts.rates.RATE"
    first = offer(tmp_path, source, "model:simulate")
    assert open_process(first).run({}, 1).outputs == {"value": 1}
    (tmp_path / "unrelated.py").write_text("changed = True")
    assert offer(tmp_path, source, "model:simulate").offer == first.offer
    (package / "rates.py").write_text("RATE = 2")
    edited = offer(tmp_path, source, "model:simulate")
    assert edited.offer != first.offer
    assert open_process(edited).run({}, 1).outputs == {"value": 2}
    with pytest.raises(FilesChangedError):
        open_process(first).run({}, 1)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("model.py", "name a function"),
        ("modle.py:simulate", "Did you mean 'model.py'"),
        ("no_such_package.model:simulate", "no module"),
        ("model.py:simulat", "Did you mean 'simulate'"),
    ],
)
def test_a_wrong_name_is_refused_before_any_run(tmp_path, target, words):
    with pytest.raises(StudyError, match=words):
        offer(tmp_path, "def simulate(params): return 1", target).simulator.check(None)
