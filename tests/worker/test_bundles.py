"""What goes into a bundle, what unpacking refuses, and the cache."""

import hashlib
import io
import os
import shutil
import tarfile
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from simseek_core import limits
from simseek_core.errors import StudyError, UnavailableError
from simseek_core.study import SimulatorSpec
from simseek_worker.background import Job
from simseek_worker.bundles.archive import BundleError, pack, unpack
from simseek_worker.bundles.cache import ModelCache
from simseek_worker.bundles.contents import bundle_contents
from simseek_worker.bundles.setup import ModelSetup
from simseek_worker.host import Host
from simseek_worker.offered import Offered
from simseek_worker.simulators import open_simulator
from simseek_worker.simulators.extra_files import requirement_files
from simseek_worker.simulators.patterns import matching_files
from tests.sent_models import write_study, write_wheel
from tests.servers import until

FILES = {
    "model.py": "import helper\nfrom parts import a\ndef simulate(params): ...",
    "helper.py": "",
    "unused.py": "",
    "parts/__init__.py": "",
    "parts/a.py": "",
    "inputs/a.csv": "1",
    "inputs/deep/b [1].csv": "2",
    "inputs/.secret.csv": "3",
    "inputs/.env": "4",
    ".env": "5",
    ".config/x.csv": "6",
    "solver.py": "import helper",
    "run.sh": "#!/bin/sh\necho 1",
}
IMPORTED = {"model.py", "helper.py", "parts/__init__.py", "parts/a.py"}
VISIBLE = {"inputs/a.csv", "inputs/deep/b [1].csv"}


def contents(folder, **spec):
    return bundle_contents(open_simulator(SimulatorSpec(**spec), folder))


def packed(found):
    pack(found, archive := io.BytesIO())
    return archive.getvalue()


@pytest.fixture
def folder(tmp_path):
    return write_study(tmp_path / "study", FILES).parent


@pytest.mark.parametrize(
    ("include", "more"),
    [
        (None, set()),
        (["inputs/*.csv"], {"inputs/a.csv"}),
        (["inputs"], VISIBLE),
        (["**/*.csv"], VISIBLE),
        (["inputs/deep/b [1].csv"], {"inputs/deep/b [1].csv"}),
        ([".env", "inputs/"], VISIBLE | {".env"}),
        (["**/.secret*", ".config"], {"inputs/.secret.csv", ".config/x.csv"}),
    ],
)
def test_a_model_goes_with_its_imports_and_with_hidden_files_only_if_named(folder, include, more):
    assert (
        set(contents(folder, python="model.py:simulate", include=include).sizes) == IMPORTED | more
    )


def test_a_program_goes_with_what_its_command_names(folder):
    command = ["python", "solver.py", "--with={{here}}/unused.py"]
    found = contents(folder, command=command, files=["inputs"], include=[".env"])
    assert set(found.sizes) == VISIBLE | {"solver.py", "helper.py", "unused.py", ".env"}
    assert list(map(found.shown, found.hidden)) == ["inputs/.env", "inputs/.secret.csv"]


def test_requirements_go_with_the_lists_and_wheels_that_they_name(folder):
    lists = {
        "r.txt": "six>=1.0  # a.whl\n-r more/r.txt\n./w/a-1.whl ; os_name=='posix'\nb @ https://h/b.whl"
    }
    write_study(
        folder,
        lists | {"more/r.txt": "-f links", "w/a-1.whl": "", "more/links/c.whl": "", "a.whl": ""},
    )
    found = contents(folder, command=["./run.sh"], requirements="r.txt")
    assert set(found.sizes) == {"run.sh", "r.txt", "more/r.txt", "w/a-1.whl", "more/links/c.whl"}


@pytest.mark.parametrize(
    "line",
    [
        "-f ../wheels",
        '--find-links "../wheels"',
        "a[b] @ file:wheels/a.whl",
        "file:./wheels/a.whl",
        "wheels/a.whl \\\n  --hash=sha256:0",
    ],
)
def test_a_wheel_is_found_where_uv_looks_for_it(tmp_path, line):
    write_study(tmp_path, {"lists/a.txt": line, "wheels/a.whl": ""})
    found = requirement_files(SimulatorSpec(python="m.py:f", requirements="lists/a.txt"), tmp_path)
    assert [path.resolve() for path in found[1:]] == [tmp_path / "wheels/a.whl"]


def test_uv_takes_no_settings_from_beside_the_model(tmp_path):
    settings = '[tool.uv]\noverride-dependencies = ["tiny==1.0"]'
    files = {"m.py": "", "a.txt": "--no-index\n-f wheels\ntiny", "pyproject.toml": settings}
    write_study(folder := tmp_path / "model", files)
    write_wheel(folder / "wheels", "tiny", "1.0"), write_wheel(folder / "wheels", "tiny", "2.0")
    with ModelSetup(ModelCache(tmp_path / "cache", 10**9)) as setup:
        setup.installed(
            Offered.from_spec("a", SimulatorSpec(python="m.py:f", requirements="a.txt"), folder)
        )
        assert setup.versions == {"tiny": "2.0"}


def test_what_a_worker_could_not_find_is_refused(folder):
    with pytest.raises(StudyError, match=r"simulator\.python: .* relative to the study file"):
        contents(folder, python=f"{folder}/model.py:simulate")
    with pytest.raises(StudyError, match=r"simulator\.include\.1: no file"):
        contents(folder, python="model.py:simulate", include=["inputs", "*.dat"])


def test_included_files_count_in_the_digest(folder):
    spec = SimulatorSpec(python="model.py:simulate", include=["inputs/*.csv"])
    before = Offered.from_spec("a", spec, folder).offer.fingerprint
    (folder / "inputs/a.csv").write_text("changed")
    assert Offered.from_spec("a", spec, folder).offer.fingerprint != before


def test_equal_files_pack_equally_and_unpack_with_their_run_bits(folder, tmp_path):
    spec = {"command": ["./run.sh"], "files": ["inputs"]}
    (folder / "inputs/empty").mkdir()
    (archive := tmp_path / "archive").write_bytes(packed(contents(folder, **spec)))
    unpack(archive, copy := tmp_path / "copy")
    assert packed(contents(copy, **spec)) == archive.read_bytes()
    assert [bool((copy / n).stat().st_mode & 0o111) for n in ("run.sh", "inputs/a.csv")] == [
        True,
        False,
    ]
    assert (copy / "inputs/empty").is_dir()


def tar(*entries):
    with tarfile.open(fileobj=(made := io.BytesIO()), mode="w:gz") as archive:
        for given in entries:
            entry = tarfile.TarInfo()
            for key, value in given.items():
                setattr(entry, key, value)
            archive.addfile(entry, io.BytesIO(b"x" * entry.size))
    return made.getvalue()


def zipped(name, size=1, mode=0o100644):
    with zipfile.ZipFile(made := io.BytesIO(), "w") as archive:
        entry = zipfile.ZipInfo(name)
        entry.external_attr = mode << 16
        archive.writestr(entry, b"x" * size, zipfile.ZIP_DEFLATED)
    return made.getvalue()


UNSAFE = {
    "a path upwards": (tar({"name": "a/../../out"}), "outside its folder"),
    "a path upwards in a zip": (zipped("..\\out"), "outside its folder"),
    "a link": (
        tar({"name": "a", "type": tarfile.SYMTYPE, "linkname": ".."}, {"name": "a/out"}),
        "link",
    ),
    "a link in a zip": (zipped("a", mode=0o120777), "link"),
    "a hard link": (
        tar({"name": "a", "type": tarfile.LNKTYPE, "linkname": "../archive"}),
        "outside",
    ),
    "a pipe": (tar({"name": "a", "type": tarfile.FIFOTYPE}), "device"),
    "too many": (tar(*({"name": f"{n}"} for n in range(6))), "more than 5 files"),
    "too large": (tar({"name": "a", "size": 2**20}, {"name": "b", "size": 1}), "more than 1 MB"),
    "too large a zip": (zipped("a", 2**20 + 1), "more than 1 MB"),
    "a huge header": (tar({"name": "a" * 2**23}), "header"),
    "cut short": (tar({"name": "a", "size": 10**5})[:60], "not a sound"),
    "a file as a folder": (tar({"name": "a"}, {"name": "a/b"}), "cannot be unpacked"),
}


@pytest.mark.parametrize("case", UNSAFE)
def test_unpacking_writes_nothing_outside_and_stops_at_the_limits(case, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BUNDLE_FILES", 5)
    monkeypatch.setattr(limits, "UNPACKED_BUNDLE_BYTES", 2**20)
    content, message = UNSAFE[case]
    (archive := tmp_path / "archive").write_bytes(content)
    (target := tmp_path / "target").mkdir()
    with pytest.raises(BundleError, match=message):
        unpack(archive, target)
    assert set(tmp_path.iterdir()) == {archive, target}
    assert sum(path.stat().st_size for path in target.iterdir()) <= 2**20


def test_an_absolute_name_is_refused_and_special_bits_are_dropped(tmp_path):
    (archive := tmp_path / "archive").write_bytes(
        tar({"name": "./a", "mode": 0o6777}, {"name": f"{tmp_path}/out"})
    )
    with pytest.raises(BundleError, match="outside"):
        unpack(archive, tmp_path / "target")
    assert (tmp_path / "target/a").stat().st_mode & 0o7777 == 0o755
    assert not (tmp_path / "out").exists()


def test_a_bundle_is_fetched_once_and_again_only_if_its_digest_is_wrong(
    folder, tmp_path, monkeypatch
):
    monkeypatch.setattr("simseek_worker.background._FIRST_PAUSE", 0.0)
    content = packed(contents(folder, command=["./run.sh"]))
    spec = SimulatorSpec(command=["./run.sh"], bundle=hashlib.sha256(content).hexdigest())
    cache, replies = ModelCache(tmp_path / "cache", 2**20), [content, content, content[:-1]]

    def script(_=None):
        with ModelSetup(cache) as setup:
            return (
                setup.unpacked("a", spec, lambda: [replies.pop()]).folder / "run.sh"
            ).read_text()

    with ThreadPoolExecutor(4) as slots:
        assert set(slots.map(script, range(4))) == {FILES["run.sh"]}
    assert len(replies) == 1
    next(cache.folder.glob("*/archive")).write_bytes(b"damaged")
    assert (script(), replies) == (FILES["run.sh"], [])
    next(cache.folder.glob("*/archive")).unlink()
    replies += [b"always wrong"] * 9
    with pytest.raises(UnavailableError, match="digest"):
        script()


def test_the_cache_drops_the_oldest_entries_but_none_in_use(tmp_path):
    cache = ModelCache(tmp_path, 250)

    def get(name):
        return cache.get(name, lambda entry: (entry.folder / "file").write_text("x" * 100), Job())

    with get("held") as held, cache.temporary() as temporary:
        for age, name in enumerate("abc", 1):
            with get(name) as entry:
                os.utime(entry.size_file, (age, age))
            os.utime(held.size_file, (0, 0))
        assert {path.stem for path in tmp_path.iterdir()} == {"held", "c", temporary.folder.name}
    cache.evict()
    assert {path.stem for path in tmp_path.iterdir()} == {"held", "c"}


def test_included_files_that_swap_their_names_change_the_digest(folder):
    def digest(north, south):
        (folder / "north.csv").write_text(north), (folder / "south.csv").write_text(south)
        spec = SimulatorSpec(python="model.py:simulate", include=["*.csv"])
        return Offered.from_spec("a", spec, folder).offer.fingerprint

    assert digest("1", "2") != digest("2", "1")


@pytest.fixture
def sent():
    """The arguments that unpack a bundle of 100,000 bytes."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("model.py", "def simulate(params): ...".ljust(100_000))
    digest = hashlib.sha256(archive.getvalue()).hexdigest()
    return (
        "a",
        SimulatorSpec(python="model.py:simulate", bundle=digest),
        lambda: [archive.getvalue()],
    )


def test_the_slots_copies_count_towards_the_bound_of_the_cache(tmp_path, sent):
    cache = ModelCache(tmp_path / "cache", 250_000)
    with cache.get("old", lambda e: (e.folder / "a").write_text("x" * 100_000), Job()) as old:
        pass
    with ModelSetup(cache) as first, ModelSetup(cache) as second, ModelSetup(cache) as third:
        first.unpacked(*sent)
        assert old.folder.exists()
        second.unpacked(*sent)
        assert not old.folder.exists()
        assert not cache.is_full
        third.unpacked(*sent)
        assert cache.is_full
    until(lambda: not list(cache.folder.glob("open-*")))


def test_a_worker_ends_without_waiting_for_a_slow_disk(tmp_path, sent, monkeypatch):
    host = Host("w", 1, ModelCache(tmp_path / "cache", 10**9))
    setup, remove, is_free = ModelSetup(host.cache), shutil.rmtree, threading.Event()
    copy = setup.unpacked(*sent).folder

    def slowly(path, **options):
        if path == copy:
            is_free.wait(30)
        remove(path, **options)

    monkeypatch.setattr(shutil, "rmtree", slowly)
    setup.close()
    host.close()
    assert copy.exists()
    is_free.set()
    until(lambda: not copy.exists())


def test_the_search_for_included_files_ends_at_the_limit(folder, monkeypatch):
    monkeypatch.setattr(limits, "BUNDLE_FILES", 3)
    assert len(matching_files(folder, ["**"], 3)) == 4
    with pytest.raises(StudyError, match=r"include\.1: makes more than 3 files"):
        contents(folder, python="model.py:simulate", include=["inputs", "*.py"])
