"""A Python child process that exchanges pickled messages over its standard streams.

Unlike multiprocessing, this never imports the caller's script, so it needs no `__main__` guard.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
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
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=Path(__file__).parent,  # ngspice would run a .spiceinit in the user's folder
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

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._incoming, self._outgoing):
            with contextlib.suppress(OSError):
                stream.close()


def to_parent() -> Channel:
    """The child's end. Stray prints go nowhere, and Ctrl-C is left to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return channel
