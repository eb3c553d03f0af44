"""Ctrl-C and its kin, held back until the boards can be left in order."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

_POLL_S = 0.05


class Stopped(KeyboardInterrupt):
    """A signal ended the run. The argument is its name."""


class StopSignals:
    """While entered, SIGINT, SIGTERM and SIGHUP take effect only at ``check``.

    An exception at any other moment could land between the creation of a buffer and the note of
    it, or in the middle of muting.
    """

    def __init__(self) -> None:
        self._received: str | None = None
        self._at_once = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            # Under nohup, a closed terminal is not meant to end the run.
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
                numbers.append(signal.SIGHUP)
            self._previous = {number: signal.signal(number, self._note) for number in numbers}
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if kind is None:
            self.check()

    def _note(self, number: int, frame: object) -> None:
        self._received = signal.Signals(number).name
        if self._at_once:
            self._at_once = False
            self.check()

    def check(self) -> None:
        """Raise ``Stopped`` if a signal has come."""
        if self._received:
            raise Stopped(self._received)

    def sleep_until(self, time_s: float) -> None:
        """Wait for ``time.monotonic`` to reach ``time_s``."""
        self.check()
        while (left_s := time_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _POLL_S))
            self.check()

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """Let a signal break into a wait that does not touch the boards, such as a prompt."""
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False
