"""Runs the command line and Python scripts, and checks what they say."""

import re
import select
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from subprocess import PIPE

from serving import BINARY

# Every password, key and signature in these tests holds this word.
SECRET = "hunter2"
KEYS = {"access_key_id": f"{SECRET}-id", "secret_access_key": f"{SECRET}-key"}
TINY_CACHE = "256K"
# A process that takes this many seconds is taken to hang.
PATIENCE = 60


def with_secrets(url):
    return url.replace("://", f"://ann:{SECRET}@") + f"?signature={SECRET}"


def option_flags(**options):
    return [f"--storage-option={key}={value}" for key, value in options.items()]


def lines(rows):
    return "".join(f"{row}\n" for row in rows)


def run(*arguments, stdin=""):
    command = [BINARY, *map(str, arguments)]
    done = subprocess.run(
        command, input=stdin, capture_output=True, encoding="utf-8", timeout=PATIENCE
    )
    assert SECRET not in done.stdout + done.stderr
    assert "panicked" not in done.stderr
    return done


def succeed(*arguments, stdin=""):
    done = run(*arguments, stdin=stdin)
    assert done.returncode == 0, done.stderr
    return done.stdout


def query(url, xs, steps, *flags):
    return run("query", url, "--states", "-", "--steps", steps, *flags, stdin=lines(xs))


def answers_of(done):
    assert done.returncode == 0, done.stderr
    return [int(line) for line in done.stdout.splitlines()]


def assert_explains(message, url, cause):
    """The message must name the URL, and apart from that match the pattern `cause`."""
    assert url in message, message
    assert re.search(cause, message.replace(url, ""), re.IGNORECASE), message
    assert SECRET not in message


def assert_fails(done, url, cause):
    assert done.returncode > 0 and done.stdout == "", done.stderr
    assert_explains(done.stderr, url, cause)


@contextmanager
def started(*command):
    with subprocess.Popen(
        list(map(str, command)), stdin=PIPE, stdout=PIPE, stderr=PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_line(process):
    """The next line of a process that prints one line and then waits."""
    assert select.select([process.stdout], [], [], PATIENCE)[0], "the process hangs"
    return process.stdout.readline().removesuffix("\n") or process.stderr.read()


def script(source, *arguments):
    """The command that runs Python source in a new process."""
    return [sys.executable, "-c", textwrap.dedent(source), *map(str, arguments)]


def run_script(source, *arguments):
    with started(*script(source, *arguments)) as process:
        stdout, stderr = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, stderr
    return stdout
