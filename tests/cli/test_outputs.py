"""Output that survives: a full disk, a power cut, and a protected file."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyreadstat
import pytest
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from rtm.formats import WRITTEN, module_of, omx
from rtm.formats.opening import arrow_file
from rtm.reading.sheet import Reading
from tests.support import environment, require_posix, shell, write

JOB = "reconcile t.csv --total 50"


@pytest.fixture(autouse=True)
def table(rtm):
    write("t.csv", "kind,value\na,0.1234567890123456\nb,3\n")
    write("old.json", "old")


def test_a_file_is_on_the_disk_before_it_replaces_another(rtm, monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda file: seen.append(Path("old.json").read_text("utf-8")))
    assert rtm(f"{JOB} -o old.json").status == 0
    assert seen == ["old"]


@pytest.mark.skipif(
    os.name != "posix" or os.geteuid() != 0, reason="only root may give a file away"
)
def test_a_replaced_file_keeps_its_owner_and_group(rtm):
    os.chown("old.json", 1234, 5678)
    assert rtm(f"{JOB} -o old.json").status == 0
    status = Path("old.json").stat()
    assert (status.st_uid, status.st_gid) == (1234, 5678)


def test_what_must_not_be_replaced_is_refused(rtm):
    require_posix("symbolic links")
    Path("old.json").chmod(0o444)
    assert rtm(f"{JOB} -o old.json").fails(2, "read-only")
    assert rtm(f"{JOB} -o new/").fails(2, "folder")
    Path("link").symlink_to(".")
    assert rtm(f"{JOB} -o a.json --report link/a.json").fails(2, "two outputs")
    assert sorted(path.name for path in Path().iterdir()) == ["link", "old.json", "t.csv"]


def test_a_report_is_replaced_on_exit_1_but_not_on_exit_2(rtm):
    require_posix("/dev/full")
    assert rtm(f"{JOB} --report old.json -o /dev/full").status == 2
    assert Path("old.json").read_text("utf-8") == "old"
    assert rtm(f"{JOB} --report old.json --upper 1 -o new.csv").status == 1
    assert '"converged": false' in Path("old.json").read_text("utf-8")
    assert not Path("new.csv").exists()


@pytest.mark.parametrize("name", ["csv.gz", *WRITTEN])
def test_a_full_disk_keeps_the_old_file(rtm, name):
    """A limit on the size of files cuts a write short, as a full disk does."""
    resource = pytest.importorskip("resource")
    cells = [f"a{i},b{j},{(i + j + 1) ** 0.5 / (j + 7)}\n" for i in range(20) for j in range(20)]
    write("t.csv", "".join(["a,b,value\n", *cells]))
    assert rtm(f"{JOB} -o whole.{name}").status == 0
    size = Path(f"whole.{name}").stat().st_size
    write(f"kept.{name}", "old")
    before = sorted(Path().iterdir())

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (size // 2 // 80 * 80, size - 1):  # the cards of an xpt file have 80 bytes
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            ran = rtm(f"{JOB} -o kept.{name}")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert ran.fails(2, f"kept.{name}", "cannot be written", os.strerror(errno.EFBIG))
        assert Path(f"kept.{name}").read_text("utf-8") == "old"
        assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize("name", ["dta", "sav", "xpt", "xlsx", "omx"])
def test_what_another_library_wrote_is_read_back(rtm, monkeypatch, name):
    def doubling(owner, method, spoil):
        real = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *given, **named: spoil(real, *given, **named))

    def frame(real, data, *rest, **named):
        return real(data.assign(value=2 * data["value"]), *rest, **named)

    for method in ("write_dta", "write_sav", "write_xport"):
        doubling(pyreadstat, method, frame)
    doubling(Worksheet, "write_number", lambda real, *given: real(*given[:-1], 2 * given[-1]))
    doubling(omx, "_write_matrix", lambda real, *given: real(*given[:-1], 2 * given[-1]))
    write("t.csv", "from,to,value\n1,1,1\n1,2,2\n2,1,3\n2,2,4\n")
    assert rtm(f"{JOB} -o new.{name}").fails(2, "does not read back", "value")
    assert not Path(f"new.{name}").exists()


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("held", ["old.json", "changes.csv", "result.csv"])
def test_if_one_target_cannot_be_replaced_none_is(rtm, monkeypatch, held, has_links):
    def refusing(real):
        def call(source, target, **named):
            if held in (Path(source).name, Path(target).name):
                raise PermissionError(errno.EACCES, "Permission denied")
            return real(source, target, **named)

        return call

    def no_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    write("changes.csv", "old")
    write("result.csv", "old")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "rename", refusing(os.rename))
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    ran = rtm(f"{JOB} --report new.json --report old.json --changes changes.csv -o result.csv")
    assert ran.fails(2, held, "close it")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_workbook_of_several_sheets_is_not_replaced(rtm):
    with xlsxwriter.Workbook("book.xlsx") as book:
        for title in ("result", "Notes"):
            book.add_worksheet(title).write(0, 0, "mine")
    before = Path("book.xlsx").read_bytes()
    for output in ("-o book.xlsx", "-o book.xlsx --format csv", "--changes book.xlsx"):
        assert rtm(f"{JOB} {output}").fails(2, "book.xlsx", "'Notes'", "lost")
    assert Path("book.xlsx").read_bytes() == before

    assert rtm(f"{JOB} -o one.xlsx::sheet=Mine").status == 0
    assert rtm(f"{JOB} -o one.xlsx").status == 0


def test_the_old_column_keeps_its_digits(rtm):
    assert rtm(f"{JOB} --into new").rows[1][1] == "0.1234567890123456"


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("line", "status"),
    [(f"{JOB} 2>/dev/full", 0), ("2>/dev/full", 2), ("-h >/dev/full", 2), ("run -h >/dev/full", 2)],
)
def test_a_stream_that_cannot_be_written_is_never_the_answer_no(line, status):
    ran = shell(f"rtm {line}")
    assert ran.status == status
    assert "Traceback" not in ran.err


@pytest.mark.thorough
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_solver_that_would_never_return(number):
    require_posix("signals")
    script = f"""
import ctypes, pathlib, sys
from rtm import cli
from rtm.core import engine, interruptible

def stuck(*arguments, **settings):
    pathlib.Path("stuck").touch()
    interruptible.interruptibly(lambda: [ctypes.CDLL(None).sleep(600) for _ in range(9)])

engine.solve = stuck
sys.argv[1:] = "{JOB} -o old.json".split()
cli.main()
"""
    with subprocess.Popen([sys.executable, "-c", script], env=environment()) as process:
        while not Path("stuck").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(number)
    assert process.returncode == 128 + number
    assert sorted(path.name for path in Path().iterdir()) == ["old.json", "stuck", "t.csv"]


@pytest.mark.parametrize("format_name", ["csv", "parquet"])
def test_arrow_never_holds_a_file_in_the_memory_of_python(rtm, format_name):
    """A thread that lets go of it while Python shuts down aborts the process."""
    rtm(f"convert t.csv -o copy.{format_name}")
    data = Path(f"copy.{format_name}").read_bytes()
    holders = sys.getrefcount(data)
    for _ in range(400):  # a thread is late in one read of fifty
        module_of(format_name).read(data, "copy", Reading())
        assert sys.getrefcount(data) == holders
    file = arrow_file(data)
    assert (file.read(), sys.getrefcount(data)) == (data, holders)
