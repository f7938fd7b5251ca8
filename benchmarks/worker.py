"""A process of its own for each measurement, so that a hang or a crash ends only that one."""

import multiprocessing
import os
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, Self, TypeVar

Result = TypeVar("Result")

SPAWN = multiprocessing.get_context("spawn")


class Failure(Exception):
    """The call raised an error, crashed or ran out of time."""


class Worker:
    """Runs calls one at a time in another process, which is replaced if it has to be stopped."""

    def __init__(self) -> None:
        self._process: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None

    def call(self, function: Callable[..., Result], *arguments: Any, timeout: float) -> Result:
        if self._process is None:
            self._pipe, far_end = SPAWN.Pipe()
            self._process = SPAWN.Process(target=_serve, args=(far_end,))
            self._process.start()
            far_end.close()
        self._pipe.send((function, arguments))
        try:
            if not self._pipe.poll(timeout):
                self.__exit__()
                raise Failure(f"no answer in {timeout:g} s")
            result = self._pipe.recv()
        except (EOFError, ConnectionError):
            self.__exit__()
            raise Failure("crashed") from None
        if isinstance(result, Failure):
            raise result
        return result


def _serve(pipe: Connection) -> None:
    # Some peers print from C whatever their options say.
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    while True:
        function, arguments = pipe.recv()
        try:
            pipe.send(function(*arguments))
        except Exception as error:
            pipe.send(Failure(f"{type(error).__name__}: {error}"))
