"""Faults for `ObjectServer.inject`. Each takes a request and the function that answers it well."""

import gzip
from dataclasses import replace

from object_server import Reply, refusal


def status(code):
    return lambda request, answer: refusal(code, request)


def redirect(code, location):
    return lambda request, answer: Reply(code, {"Location": location})


def redirect_to_itself(request, answer):
    return Reply(302, {"Location": request.target})


def before_reply(ending):
    return lambda request, answer: Reply(0, ending=ending, is_silent=True)


def in_mid_body(ending):
    return lambda request, answer: replace(answer(request), ending=ending)


def ignore_range(request, answer):
    del request.headers["Range"]
    return answer(request)


def short_body(request, answer):
    """The body agrees with Content-Length, but is shorter than its Content-Range says."""
    reply = answer(request)
    return replace(reply, body=reply.body[: len(reply.body) // 2])


def long_body(request, answer):
    reply = answer(request)
    return replace(reply, body=reply.body * 2)


def compressed_body(request, answer):
    reply = answer(request)
    headers = reply.headers | {"Content-Encoding": "gzip"}
    return replace(reply, headers=headers, body=gzip.compress(reply.body, 1))


def other_range(request, answer):
    """Answers with a later range than the one that was asked for, and says so."""
    start, _, last = request.headers["Range"].removeprefix("bytes=").partition("-")
    request.headers.replace_header("Range", f"bytes={int(start) + 1}-{last}")
    return answer(request)


def wrong_bytes(request, answer):
    """Flips one bit in every 1,000 bytes, so that no block is spared."""
    reply = answer(request)
    body = bytearray(reply.body)
    body[50::1000] = bytes(byte ^ 1 for byte in body[50::1000])
    return replace(reply, body=bytes(body))
