"""Starting `dcpfs` by forking a process that has imported it, which saves most of a test's time.

It is the real command in a process of its own. Tests of how it starts use the installed script.
"""

import atexit
import gc
import importlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

PRELOADED = (
    *("dcpfs.cli.commands", "dcpfs.cli.report_commands", "dcpfs.cli.mount_command"),
    *("dcpfs.cli.copy_command", "dcpfs.mount.service", "dcpfs.mount.query_client"),
    *("dcpfs.standards.signing.xmldsig", "dcpfs.report.page", "platformdirs", "email.parser"),
    *("email.policy", "encodings.cp437", "encodings.cp1252", "encodings.utf_8_sig"),
)


@cache
def _channel():
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs:
        command = [sys.executable, Path(__file__), str(theirs.fileno())]
        server = subprocess.Popen(command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL)
    atexit.register(server.wait)
    atexit.register(ours.close)
    return ours


def launch(arguments, *, cwd=None, timeout=60, streams=(1, 2), caps=(), limits=None, variables=()):
    """The exit code. `caps` are flags of prlimit.

    `limits` has other values for some constants, by module and name, so that a test need not wait
    out a real limit.
    """
    order = [
        list(map(str, arguments)),
        str(cwd or os.getcwd()),
        os.environ | dict(variables),
        caps,
        limits or {},
    ]
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with ours:
        with theirs:
            socket.send_fds(_channel(), [json.dumps(order).encode()], [*streams, theirs.fileno()])
        pid = int(ours.recv(32))
        if not select.select([ours], [], [], timeout)[0]:
            os.kill(pid, signal.SIGKILL)
            raise subprocess.TimeoutExpired(arguments, timeout)
        return int(ours.recv(32))


def captured(arguments, **how):
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        code = launch(arguments, streams=(out.fileno(), err.fileno()), **how)
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(arguments, code, out.read(), err.read())


def _become(order, descriptors):
    arguments, cwd, environment, caps, limits = order
    if caps:
        subprocess.run(["prlimit", f"--pid={os.getpid()}", *caps], check=True)
    for number, descriptor in enumerate(descriptors[:2], 1):
        os.dup2(descriptor, number)
    for descriptor in descriptors:
        os.close(descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for name, value in limits.items():
        module, _, constant = name.rpartition(".")
        assert hasattr(sys.modules[module], constant)
        setattr(sys.modules[module], constant, value)
    time.tzset()
    sys.argv = ["dcpfs", *arguments]
    importlib.import_module("dcpfs.cli").main()


def _serve(channel):
    for name in PRELOADED:
        importlib.import_module(name)
    # These fill caches, which each command would otherwise fill anew.
    sys.modules["dcpfs.report.page"]._template()
    sys.modules["dcpfs.programme.locales"].language_called("english")
    # A collection in a child would touch, and so copy, all the pages that it shares.
    gc.freeze()
    while True:
        text, descriptors, _, _ = socket.recv_fds(channel, 1 << 20, 3)
        if not text:
            return
        if not (pid := os.fork()):
            channel.close()
            _become(json.loads(text), descriptors)
        with socket.socket(fileno=descriptors.pop()) as answers:
            for descriptor in descriptors:
                os.close(descriptor)
            answers.send(b"%d" % pid)
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            with suppress(BrokenPipeError):  # The test has given up.
                answers.send(b"%d" % code)


if __name__ == "__main__":
    del sys.path[0]  # The folders of the tests would hide packages of the same names.
    _serve(socket.socket(fileno=int(sys.argv[1])))
