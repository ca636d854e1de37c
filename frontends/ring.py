"""A bounded queue of bytes between a radio's thread and the receiver's."""

import threading
from collections import deque

from frontends.description import Missing, Piece


def _added(first: Missing, second: Missing) -> Missing:
    return Missing(None if first.seconds is None or second.seconds is None else first.seconds + second.seconds)


class Ring:
    """When it is full, it counts what arrives as missing until it is half empty again: so one gap, not many."""

    def __init__(self, capacity_bytes: int, bytes_per_s: float) -> None:
        self._capacity = capacity_bytes
        self._bytes_per_s = bytes_per_s
        self._pieces: deque[Piece] = deque()
        self._changed = threading.Condition()
        self._missing: Missing | None = None
        self._size = 0
        self._overflowing = self._ended = False
        self._error: BaseException | None = None
        self.dropped_s = 0.0

    @property
    def waiting_s(self) -> float:
        return self._size / self._bytes_per_s

    @property
    def fill(self) -> float:
        return self._size / self._capacity

    def put(self, piece: Piece, patience_s: float | None = 0.0) -> None:
        """Add a piece, waiting up to `patience_s` for room; with None, for ever."""
        with self._changed:
            if isinstance(piece, bytes):
                limit = self._capacity // 2 if self._overflowing else self._capacity
                timeout_s = 0 if self._overflowing else patience_s
                self._overflowing = not self._changed.wait_for(lambda: self._size < limit or self._ended, timeout_s)
                if not self._overflowing:
                    self._pieces += [self._missing, piece] if self._missing else [piece]
                    self._missing = None
                    self._size += len(piece)
                    self._changed.notify_all()
                    return
                seconds = len(piece) / self._bytes_per_s
                self.dropped_s += seconds
                piece = Missing(seconds)
            self._missing = _added(self._missing, piece) if self._missing else piece

    def end(self, error: BaseException | None = None) -> None:
        """Close the ring. What is in it can still be read, and then the error is raised."""
        with self._changed:
            self._ended = True
            self._error = self._error or error
            self._changed.notify_all()

    def get(self, timeout_s: float) -> Piece | None:
        """The next piece: no bytes if none come in time, and None at the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._pieces or self._ended, timeout_s)
            if self._pieces:
                piece = self._pieces.popleft()
                self._size -= len(piece) if isinstance(piece, bytes) else 0
                self._changed.notify_all()
                return piece
            if self._error:
                raise self._error
            return None if self._ended else b""
