"""A TCP relay on loopback that a test can cut, as a tunnel cuts a mobile link."""

import socket
import threading
from contextlib import suppress


class LinkBreaker:
    """While `deaf`, requests get through and their answers do not, so the sender has to repeat itself."""

    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.down, self.deaf, self.answers_lost = False, False, 0
        self._lock = threading.RLock()  # so that no connection slips through while the link is being cut
        self._ends, self._carriers = [], []
        self._acceptor = threading.Thread(target=self._accept, daemon=True)

    def __enter__(self):
        self._acceptor.start()
        return self

    def __exit__(self, *_):
        """Sockets close only after their threads, which would otherwise use a number that has passed to another."""
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self.cut()
        for carrier in self._carriers:
            carrier.join()
        for end in (self._listener, *self._ends):
            end.close()

    def cut(self):
        with self._lock:
            self.down = True
            _hang_up(*self._ends)

    def mend(self):
        with self._lock:
            self.down = self.deaf = False

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                with self._lock:
                    self._relay(near)

    def _relay(self, near):
        try:
            far = None if self.down else socket.create_connection(self._target)
        except OSError:
            far = None
        if far is None:
            near.close()
            return
        self._ends += [near, far]
        for ends in ((near, far, False), (far, near, True)):
            self._carriers.append(threading.Thread(target=self._carry, args=ends, daemon=True))
            self._carriers[-1].start()

    def _carry(self, source, sink, is_answer):
        with suppress(OSError):
            while data := source.recv(65536):
                if is_answer and self.deaf:
                    self.answers_lost += 1
                    self.cut()
                    return
                sink.sendall(data)
        _hang_up(sink)


def _hang_up(*ends):
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
