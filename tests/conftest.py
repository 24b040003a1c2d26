import os
import shlex

import pytest

from rtm.cli import THREAD_VARIABLES, exit_status

# As in the command, and before numpy is loaded. Idle threads would spin on the other tests' cores.
for variable in THREAD_VARIABLES:
    os.environ.setdefault(variable, "1")

pytest.register_assert_rewrite("tests.support")

from tests.support import Ran  # noqa: E402


@pytest.fixture
def rtm(tmp_path, monkeypatch, capsysbinary):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        status = exit_status(shlex.split(command))
        out, err = capsysbinary.readouterr()
        return Ran(status, out.decode(), err.decode())

    return run
