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
        self._open, self.down, self.deaf, self.answers_lost = [], False, False, 0

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.cut()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def cut(self):
        self.down = True
        while self._open:
            with suppress(OSError), self._open.pop() as end:
                end.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.down = self.deaf = False

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = None if self.down else socket.create_connection(self._target)
                except OSError:
                    far = None
                if far is None:
                    near.close()
                    continue
                self._open += [near, far]
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink, is_answer):
        with suppress(OSError):
            while data := source.recv(65536):
                if is_answer and self.deaf:
                    self.answers_lost += 1
                    self.cut()
                    return
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)
