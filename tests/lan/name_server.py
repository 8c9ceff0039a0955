"""A name server that answers every question about an IPv4 address late, or never. It ends with its standard input."""

import socket
import struct
import sys
import threading


def answer(server, question, asker, address):
    is_for_ipv4 = question[-4:-2] == b"\0\1"
    record = struct.pack(">HHHIH", 0xC00C, 1, 1, 60, 4) + socket.inet_aton(address)
    header = question[:2] + struct.pack(">5H", 0x8180, 1, is_for_ipv4, 0, 0)
    server.sendto(header + question[12:] + (record if is_for_ipv4 else b""), asker)


def serve(server, delay, address):
    for _ in range(10_000):
        reply = threading.Timer(delay, answer, [server, *server.recvfrom(512), address])
        reply.daemon = True
        reply.start()


with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
    listener.bind(("127.0.0.1", 53))
    threading.Thread(target=serve, args=[listener, float(sys.argv[1]), sys.argv[2]], daemon=True).start()
    print(flush=True)
    sys.stdin.read()
