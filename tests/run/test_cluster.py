"""The same bytes from every executor, and nothing lost when a run is cut short.

Everything listens on loopback.
"""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest

from rtm import InputError
from rtm.run.executors import executor
from tests.support import environment, require_posix, shell, write

AREAS = 150_000
JOB = "rtm reconcile nation.csv -m census.csv --method ml"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    write(folder / "nation.csv", "car,tenure,value\nno,own,1\nno,rent,5\nyes,own,7\nyes,rent,2\n")
    cells = np.random.default_rng(0).integers(1, 50, (AREAS, 4))
    rows = (
        f"w{n},{a + b},{c + d},{a + c},{b + d}\n" for n, (a, b, c, d) in enumerate(cells.tolist())
    )
    write(folder / "census.csv", "ward,no,yes,own,rent\n" + "".join(rows))
    assert shell(f"{JOB} -o serial.csv", folder).status == 0
    return folder


@contextmanager
def started(command, folder):
    """A command in a process group of its own, which is killed at the end."""
    require_posix("process groups")
    process = subprocess.Popen(
        ["bash", "-c", f"exec {command}"],
        cwd=folder,
        env=environment(),
        start_new_session=True,
        stderr=subprocess.PIPE if "rtm" in command else subprocess.DEVNULL,
        text=True,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def is_writing(folder):
    with suppress(FileNotFoundError):
        return any(path.stat().st_size > 1000 for path in folder.glob(".*.tmp"))


@contextmanager
def cluster(folder):
    file = folder / "scheduler.json"
    file.unlink(missing_ok=True)
    loopback = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard"
    with started(
        f"dask scheduler {loopback} --port 0 --scheduler-file {file.name}", folder
    ) as scheduler:
        address = json.loads(
            until(
                lambda: (
                    file.exists()
                    and file.read_text("utf-8").endswith("}")
                    and file.read_text("utf-8")
                )
            )
        )["address"]
        settings = f"--nthreads 1 --no-nanny --local-directory {folder / 'dask'}"
        worker = f"dask worker {address} {loopback} {settings}"
        with started(worker, folder) as first, started(worker, folder) as second:
            yield address, scheduler, [first, second]


@pytest.mark.thorough
def test_local_workers_give_the_same_bytes_and_reports(folder):
    write(
        folder / "bad.csv",
        "".join((folder / "census.csv").read_text("utf-8").splitlines(True)[:40_000])
        + "x,1,1,1,9\n",
    )
    job = (
        "rtm reconcile nation.csv -m bad.csv --method raking --keep-going --round 0 --se "
        "--report {0}.json -o {0}.parquet"
    )
    serial, parallel = (
        shell(job.format("one"), folder),
        shell(job.format("two") + " --workers 2", folder),
    )
    assert serial == parallel and serial.fails(1, "ward=x")
    assert (folder / "one.parquet").read_bytes() == (folder / "two.parquet").read_bytes()
    one, two = (
        (folder / f"{name}.json").read_text("utf-8").splitlines() for name in ("one", "two")
    )
    [(differing, _)] = [pair for pair in zip(one, two, strict=True) if pair[0] != pair[1]]
    assert '"command"' in differing


@pytest.mark.thorough
def test_a_killed_workers_chunks_are_done_again(folder):
    with (
        cluster(folder) as (address, _, workers),
        started(f"{JOB} --scheduler {address} -o out.csv", folder) as job,
    ):
        until(lambda: is_writing(folder))
        workers[0].kill()
        assert job.poll() is None
        assert job.wait(120) == 0
    assert (folder / "out.csv").read_bytes() == (folder / "serial.csv").read_bytes()


@pytest.mark.thorough
def test_a_lost_scheduler_loses_nothing(folder):
    write(folder / "out.csv", "old")
    with (
        cluster(folder) as (address, scheduler, _),
        started(f"{JOB} --scheduler {address} -o out.csv", folder) as job,
    ):
        until(lambda: is_writing(folder))
        scheduler.kill()
        assert job.wait(120) == 2
        message = job.stderr.read()
    assert "scheduler was lost" in message and "Traceback" not in message
    assert (folder / "out.csv").read_text("utf-8") == "old" and not list(folder.glob(".*.tmp"))
    assert shell(f"{JOB} --scheduler {address}", folder).fails(2, "no Dask scheduler answers")


@pytest.mark.parametrize(
    ("number", "options"),
    [
        (signal.SIGINT, ""),
        pytest.param(signal.SIGINT, "--workers 2", marks=pytest.mark.thorough),
        pytest.param(signal.SIGTERM, "--workers 2", marks=pytest.mark.thorough),
    ],
)
def test_a_signal_leaves_the_old_file_and_no_process(folder, number, options):
    write(folder / "out.csv", "old")
    with started(f"{JOB} {options} -o out.csv", folder) as job:
        until(lambda: is_writing(folder))
        family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        listening = {
            c.laddr.ip
            for process in family
            for c in process.net_connections()
            if c.status == "LISTEN"
        }
        assert listening == ({"127.0.0.1"} if options else set())
        (os.killpg if number == signal.SIGINT else os.kill)(job.pid, number)
        assert job.wait(60) == 128 + number
        assert (
            "Traceback" not in job.stderr.read()
        )  # the pipe ends only when every process that holds it has
    assert (folder / "out.csv").read_text("utf-8") == "old" and not list(folder.glob(".*.tmp"))


def test_a_full_disk(folder):
    write(folder / "out.csv", "old")
    assert shell(f"ulimit -f 500; {JOB} -o out.csv", folder).fails(2, "out.csv: cannot be written")
    assert (folder / "out.csv").read_text("utf-8") == "old" and not list(folder.glob(".*.tmp"))


def test_a_late_failure_on_standard_output_says_that_it_is_incomplete(rtm, monkeypatch):
    monkeypatch.setattr("rtm.plan.chunks.MAX_CHUNK_AREAS", 1)
    write("t", "a,b,value\nx,p,1\ny,q,1\n")
    write("m", "ward,x,y,p,q\nv,1,1,1,1\nw,1,1,1,2\n")
    assert rtm("reconcile t -m m").fails(1, "ward=w")
    monkeypatch.setattr("rtm.streams.output.HELD_BYTES", 20)
    ran = rtm("reconcile t -m m")
    assert ran.status == 1 and "v,x,p,1" in ran.out and "the output is incomplete" in ran.err


@pytest.mark.parametrize(
    ("module", "option"), [("run.executors", "--workers 2"), ("report", "--report r.html")]
)
def test_a_missing_extra_is_named_before_any_work(rtm, monkeypatch, module, option):
    monkeypatch.setattr(f"rtm.{module}.find_spec", lambda _: None)
    assert rtm(f"reconcile no-such-file {option}").fails(2, "pip install")


def test_another_version_of_dask_is_named(monkeypatch):
    def versions(number):
        return {"packages": {"distributed": number}}

    class Client:
        status = "running"

        def __init__(self, *arguments, **settings):
            pass

        def nthreads(self):
            raise KeyError("an answer that the other version words differently")

        def get_versions(self):
            return {
                "client": versions("2"),
                "scheduler": versions("2"),
                "workers": {"w": versions("1")},
            }

    monkeypatch.setattr("distributed.Client", Client)
    with pytest.raises(InputError, match="a worker has Dask 1"), executor(None, "mock") as execute:
        list(execute(str, iter([1])))


@pytest.mark.thorough
@pytest.mark.parametrize("options", ["-m zones.csv --round 0", "--total 900 --replicates 'r?'"])
def test_weights_are_the_same_bytes_from_any_workers(rtm, options):
    random = np.random.default_rng(0)
    records = (
        f"{'FM'[n % 2]},{a},{b},{c}\n"
        for n, (a, b, c) in enumerate(random.integers(1, 9, (300, 3)))
    )
    write("p.csv", "sex,w,r1,r2\n" + "".join(records))
    write("zones.csv", "zone,F,M\n" + "".join(f"z{n},{40 + n},{70 - n}\n" for n in range(12)))
    line = f"rtm weight p.csv --weight w {options}"
    alone = shell(line)
    assert alone.status == 0
    assert shell(line + " --workers 2") == alone
