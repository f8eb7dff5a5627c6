"""How any command ends when it fails."""

import errno
import os

import click
import pytest
from click.testing import CliRunner

from pvlib_mismatch.cli._console import PlainGroup


def run_failing(error):
    @click.command()
    def work():
        raise error

    return CliRunner().invoke(PlainGroup(commands=[work]), ["work"])


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, os.strerror(errno.ENOMEM)),
        RuntimeError("can't start new thread"),
        ImportError("libllvmlite.so: failed to map segment from shared object"),
    ],
)
def test_running_out_of_memory_is_one_line(error):
    result = run_failing(error)
    assert result.exit_code == 1
    assert result.output.startswith("Error: ran out of memory")
    assert result.output.count("\n") == 1


def test_a_fault_of_the_program_keeps_its_traceback():
    assert isinstance(run_failing(KeyError("x")).exception, KeyError)
