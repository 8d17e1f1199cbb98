"""A second Python process that answers questions.

It is a plain child with two pipes. So it works on Windows, never runs the user's script again as
`multiprocessing` would, and ends when its parent does.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

_FEWER_COLLECTIONS = "import gc; gc.set_threshold(50_000)\n"  # imports make many objects, and little garbage


class Child:
    """`program` is the Python to run, which should call `answer_with`. Raises OSError if it cannot start."""

    def __init__(self, program: str) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _FEWER_COLLECTIONS + program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )

    def ask(self, packed: bytes) -> Any:
        """The answer to a pickled question. After any fault it is None, now and from then on."""
        assert self.process.stdin and self.process.stdout
        try:
            _send(packed, self.process.stdin)
            return pickle.load(self.process.stdout)
        except Exception:
            self.process.kill()  # a later answer might be taken for that of another question
            self.process.wait()
            return None

    def close(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:  # closes its pipes and waits for it
            pass


def answer_with(respond: Callable[[Any], bytes]) -> None:
    """In the child. `respond` takes a question and gives a pickled answer."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:  # reading raises, and so ends this process, once its parent has gone
        _send(respond(pickle.load(sys.stdin.buffer)), answers)


def _send(packed: bytes, pipe: IO[bytes]) -> None:
    pipe.write(packed)
    pipe.flush()
