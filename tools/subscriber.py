"""Prints a daemon's estimates, with pyzmq and msgpack alone. Usage: subscriber.py ENDPOINT [COUNT]"""

import itertools
import sys

import msgpack
import zmq


def main(endpoint: str, count: str | None = None) -> None:
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.connect(endpoint)
        for _ in range(int(count)) if count else itertools.count():
            # The last frame is the estimate; a topic may come before it.
            estimate = msgpack.unpackb(socket.recv_multipart()[-1])
            figures = {key: estimate[key] for key in ("t", "seq", "status", "valid")}
            print(*(f"{name}={value:.15g}" for name, value in [*figures.items(), *estimate["x"].items()]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
