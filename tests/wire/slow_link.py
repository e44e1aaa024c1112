"""A slow network on loopback: TCP proxies whose connections share one rate and one queue."""

import socket
import threading
import time
from contextlib import suppress
from queue import SimpleQueue

_PACKET_BYTES = 2**13
_SEGMENT_BYTES = 1460  # Ethernet's
_QUEUE_S = 0.25  # what a router holds. The kernel's socket buffers, megabytes of them, come on top


class SlowLink:
    """Carries `bits_per_s` each way to `target`. While `up` is clear, it carries nothing."""

    def __init__(self, target, bits_per_s):
        host, port = target.rsplit(":", 1)
        self._target = host, int(port)
        self.up = threading.Event()
        self.up.set()
        self.bits_per_s = bits_per_s
        self.carried_bytes = self.connections = 0
        self.pauses_s = []  # each is taken once, by a connection with data waiting
        self._lock = threading.Lock()
        self._free_at = {"out": 0.0, "back": 0.0}
        self._sockets = [socket.create_server(("127.0.0.1", 0))]
        self._sockets[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, _SEGMENT_BYTES)
        self.address = f"127.0.0.1:{self._sockets[0].getsockname()[1]}"
        _start(self._accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.up.set()
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._sockets[0].accept()
                far = socket.create_connection(self._target)
                self._sockets += near, far
                self.connections += 1
                for source, sink, direction in ((near, far, "out"), (far, near, "back")):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    packets = SimpleQueue()
                    _start(self._enqueue, source, packets, direction)
                    _start(self._deliver, packets, sink)

    def _enqueue(self, source, packets, direction):
        with suppress(OSError):
            while self.up.wait() and (packet := source.recv(_PACKET_BYTES)):
                with self._lock:
                    start = max(self._free_at[direction], time.monotonic())
                    due = self._free_at[direction] = start + 8 * len(packet) / self.bits_per_s
                    self.carried_bytes += len(packet)
                packets.put((due, packet))
                _sleep_until(due - _QUEUE_S)
                if self.pauses_s and len(packet) == _PACKET_BYTES:
                    time.sleep(self.pauses_s.pop())
        packets.put(None)

    def _deliver(self, packets, sink):
        with suppress(OSError):
            for due, packet in iter(packets.get, None):
                _sleep_until(due)
                self.up.wait()
                sink.sendall(packet)
            sink.shutdown(socket.SHUT_WR)


def _start(target, *arguments):
    threading.Thread(target=target, args=arguments, daemon=True).start()


def _sleep_until(moment):
    time.sleep(max(moment - time.monotonic(), 0))
