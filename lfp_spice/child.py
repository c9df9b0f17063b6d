"""A Python child process that exchanges pickled messages over its standard streams.

Unlike multiprocessing, this never imports the caller's script, so it needs no `__main__` guard.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any


class Channel:
    """One end of the conversation. Raises EOFError once the other end is gone."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        try:
            self._outgoing.write(len(data).to_bytes(8) + data)
            self._outgoing.flush()
        except (OSError, ValueError):
            raise EOFError from None

    def receive(self) -> Any:
        try:
            return pickle.loads(self._incoming.read(int.from_bytes(self._incoming.read(8))))
        except (OSError, ValueError, pickle.UnpicklingError):
            raise EOFError from None


class Child(Channel):
    """The parent's end: runs `module` as a program."""

    def __init__(self, module: str, **environment: str) -> None:
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        # ngspice would run a .spiceinit in the user's folder, and some of its models write logs.
        self._folder = tempfile.TemporaryDirectory(prefix="lfp-spice-", ignore_cleanup_errors=True)
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._complaints,
            cwd=self._folder.name,
            env={
                **os.environ,
                "PYTHONPATH": search_path,
                "OMP_NUM_THREADS": "1",
                "OPENBLAS_NUM_THREADS": "1",
                **environment,
            },
        )
        assert self._process.stdin and self._process.stdout
        super().__init__(self._process.stdout, self._process.stdin)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def last_words(self) -> str:
        """The Python exception that ended it, if one did."""
        self._complaints.seek(0)
        _, found, rest = self._complaints.read().decode(errors="replace").rpartition("Traceback")
        lines = [line for line in rest.splitlines()[1:] if line[:1].strip()]
        return " ".join(lines)[:500].rstrip(".") if found else ""

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._incoming, self._outgoing, self._complaints):
            with contextlib.suppress(OSError):
                stream.close()
        self._folder.cleanup()


def to_parent() -> Channel:
    """The child's end. Stray prints go nowhere, and Ctrl-C is left to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return channel
