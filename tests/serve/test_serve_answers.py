"""The server's answers equal those of stepping through the table."""

import json
import random
import struct
import uuid
from pathlib import Path
from urllib.parse import urlencode

import pytest
from serving import build, ffidx

STATES = 40
TABLE = [random.Random(x).randrange(STATES) for x in range(STATES)]
NULL = 2**64 - 1
# For each kind of id, the id of state x. They increase with x, as the states of an index do.
ID_KINDS = {
    "dense": lambda x: x,
    "wide": lambda x: 2**63 + 3 * x * x,
    "names": lambda x: f'{x:02} "é" \\ <&> \u2028,+',
    "uuids": lambda x: str(uuid.UUID(int=(x + 160) << 120)),
}


def path_of(x):
    path = [x]
    while TABLE[path[-1]] not in path:
        path.append(TABLE[path[-1]])
    return path


def step(x, m):
    path = path_of(x)
    depth = path.index(TABLE[path[-1]])
    return path[m if m < depth else depth + (m - depth) % (len(path) - depth)]


def expected(question, x, y, m, id_of):
    path = path_of(x)
    depth = path.index(TABLE[path[-1]])
    upstream = [other for other in range(STATES) if x in path_of(other)]
    shared = [state for state in path if state in path_of(y)]
    meeting = dict.fromkeys(["state", "steps_x", "steps_y", "together_at"])
    if shared:
        meeting["state"] = id_of(shared[0])
        meeting["steps_x"] = path.index(shared[0])
        meeting["steps_y"] = path_of(y).index(shared[0])
        times = (t for t in range(2 * STATES) if step(x, t) == step(y, t))
        meeting["together_at"] = next(times, None)
    return {
        "query": {"state": id_of(step(x, m))},
        "fate": {
            "depth": depth,
            "entry": id_of(path[depth]),
            "period": len(path) - depth,
            "cycle": id_of(min(path[depth:])),
            "basin": sum(path[-1] in path_of(other) for other in range(STATES)),
        },
        "distance": {"distance": path.index(y) if y in path else None},
        "meet": meeting,
        "orbit": {"states": [id_of(state) for state in path]},
        "preimages": {"states": [id_of(other) for other in range(STATES) if TABLE[other] == x]},
        "upstream": {"count": len(upstream), "states": [id_of(state) for state in upstream]},
        "sum": {"sum": sum(step(x, t) ** 2 for t in range(m))},
    }[question]


def build_with_ids(id_of, *flags):
    rows = (json.dumps({"id": id_of(x), "parent": id_of(TABLE[x])}) for x in range(STATES))
    Path("squares.txt").write_text("\n".join(str(x * x) for x in range(STATES)))
    build("t", "\n".join(rows), "--store", "square=squares.txt", *flags)


@pytest.mark.parametrize("flags", [[], ["--upstream"]])
@pytest.mark.parametrize("kind", ID_KINDS)
def test_every_question_singly_and_in_a_batch(serve, kind, flags):
    id_of = ID_KINDS[kind]
    build_with_ids(id_of, *flags)
    server = serve("t.ffidx", "--access", "random" if flags else "auto")
    unknown = id_of(STATES)
    queries = [(x, (7 * x + 3) % STATES, 3 * x) for x in range(STATES)]
    takes = {"query": "xm", "distance": "xy", "meet": "xy", "sum": "xm"}
    for question in [*takes, "fate", "orbit", "preimages", "upstream"]:
        fixed = {"name": "square"} if question == "sum" else {}
        asked = [{"x": id_of(x), "y": id_of(y), "m": m} for x, y, m in queries]
        asked = [{name: query[name] for name in takes.get(question, "x")} for query in asked]
        wanted = [expected(question, *query, id_of) for query in queries]
        singles = [server.get(f"t/{question}?{urlencode(query | fixed)}").json for query in asked]

        asked[1:1] = [asked[0] | {"x": unknown}, asked[0] | {"x": None}]
        columns = {name: [query[name] for query in asked] for name in asked[0]}
        batch = server.post(f"t/{question}", columns | fixed).json
        rows = [dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True)]
        assert rows[1:3] == [dict.fromkeys(wanted[0])] * 2
        del rows[1:3]
        if question == "upstream":
            for answer in singles + rows:
                answer["states"].sort()
        assert singles == rows == wanted
        server.get(f"t/{question}?{urlencode(asked[1] | fixed)}").assert_refused(404, "not a state")


@pytest.mark.parametrize("kind", ["dense", "wide"])
def test_binary_batches(serve, kind):
    id_of = ID_KINDS[kind]
    build_with_ids(id_of)
    server = serve("t.ffidx")
    for question, takes in {"query": "xm", "fate": "x", "distance": "xy", "meet": "xy"}.items():
        words = []
        wanted = []
        for x in range(STATES):
            query = {"x": id_of(x), "y": id_of(x // 2), "m": x}
            answer = expected(question, x, x // 2, x, id_of).values()
            words += [query[name] for name in takes] + [id_of(STATES)] * len(takes)
            wanted += [NULL if value is None else value for value in answer] + [NULL] * len(answer)
        reply = server.post(f"t/{question}", struct.pack(f"<{len(words)}Q", *words))
        assert reply.headers["Content-Type"] == "application/octet-stream"
        assert reply.body == struct.pack(f"<{len(wanted)}Q", *wanted)
    reply = server.post("t/query?m=1e30", struct.pack("<Q", id_of(3)))
    assert reply.body == struct.pack("<Q", id_of(step(3, 10**30)))


def test_the_greatest_id_is_not_sent_as_a_binary_null(serve):
    build("t", f"id,parent\n{NULL},\n3,{NULL}")
    server = serve("t.ffidx")
    assert server.post("t/query", struct.pack("<2Q", 3, 0)).body == struct.pack("<Q", 3)
    server.post("t/query", struct.pack("<2Q", 3, 1)).assert_refused(415, "send JSON")
    assert server.post("t/query", {"x": [3], "m": 1}).json == {"state": [NULL]}


def test_a_single_query_gets_the_same_response_with_and_without_the_router(serve):
    server = serve("f.ffidx")
    # Only the router decodes an escape in the name of the index.
    replies = [server.get(f"{name}/meet?x=4&y=0&ids=text") for name in ["f", "%66"]]
    for reply in replies:
        del reply.headers["Date"]
    direct, routed = ((reply.status, dict(reply.headers), reply.body) for reply in replies)
    assert direct == routed
    assert server.metric('ffidx_requests_total{route="meet",status="200"}') == 2
    assert server.metric('ffidx_request_duration_seconds_count{route="meet"}') == 2
    assert server.metric('ffidx_queries_total{index="f"}') == 2


def test_steps_of_any_size_and_the_options_of_lists(serve):
    build_with_ids(ID_KINDS["dense"])
    server = serve("t.ffidx")
    ms = [0, "2^256", 10**40, "1e18", 5]
    wanted = [step(9, m) for m in [0, 2**256, 10**40, 10**18, 5]]
    assert server.post("t/query", {"x": 9, "m": ms}).json == {"state": wanted}
    assert server.post("t/query?ids=text", {"x": "9", "m": 5}).json == {"state": str(wanted[-1])}
    assert server.post("t/query", {"x": [], "m": []}).json == {"state": []}
    assert server.get("t/query?x=9&m=2^64+1").json == {"state": step(9, 2**64 + 1)}
    assert server.get("t/query?x=9&m=1e+21").json == {"state": step(9, 10**21)}
    lap = [step(9, 10**18 + t) for t in range(3000)]
    assert server.get("t/orbit?x=9&skip=1e18&count=3000").json == {"states": lap}
    count = expected("upstream", 9, 0, 0, int)["count"]
    assert server.get("t/upstream?x=9&count=true").json == {"count": count}


def test_a_large_batch(serve):
    build_with_ids(ID_KINDS["names"])
    names = [ID_KINDS["names"](x) for x in range(STATES)]
    reply = serve("t.ffidx").post("t/query", {"x": names * 1000, "m": 1})
    assert reply.json == {"state": [names[y] for y in TABLE] * 1000}


def test_cells_of_a_raster(serve):
    grid = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 10\nNODATA_value -9999\n1 0 -9999"
    build("r", grid, "--directions", "esri")
    server = serve("r.ffidx", "f.ffidx")
    assert server.get("r/locate?x=15&y=5").json == {"state": 1}
    assert server.post("r/locate", {"x": [5, 25, 99, None], "y": 5}).json == {
        "state": [0, None, None, None]
    }
    assert server.get("r/query?x=r0c0&m=1").json == {"state": 1}
    server.post("f/locate", {"x": [5], "y": [5]}).assert_refused(400, "raster")
    server.get("f/locate?x=5&y=5").assert_refused(400, "raster")

    # Cell 0 flows into cell 1, and cell 2 has no data.
    assert server.post("r/locate", {"x": [5, 25, 99], "y": 5, "snap": 1}).json == {
        "state": [1, 1, None]
    }
    assert server.get("r/locate?x=2.5e+1&y=5&snap=1e18").json == {"state": 1}
    assert server.get("r/locate?x=25&y=5&snap=0").json == {"state": None}
    assert server.get("r/locate?x=25&y=5").status == 404
    assert server.get("r/locate?x=99&y=5&snap=1").status == 404


def test_the_list_of_indexes_their_figures_and_their_etags(serve):
    odd_name = 'a "b"\\é\n'
    Path(f"{odd_name}.ffidx").write_bytes(Path("f.ffidx").read_bytes())
    server = serve("f.ffidx", f"{odd_name}.ffidx")
    assert server.get("/v1/indexes").json == [odd_name, "f"]
    assert server.get("a%20%22b%22%5C%C3%A9%0A/query?x=4&m=10").json == {"state": 2}
    assert server.metric('ffidx_queries_total{index="a \\"b\\"\\\\é\\n"}') == 1
    assert len(server.log.splitlines()) == 2

    info = server.get("f")
    assert info.json == json.loads(ffidx("info", "f.ffidx", "--json"))
    etag = f'"{info.json["fingerprint"]}"'
    assert info.headers["ETag"] == server.get("f/fate?x=0").headers["ETag"] == etag
    for known in [etag, f"W/{etag}", f'"0", {etag}', "*"]:
        assert server.get("f/fate?x=0", **{"If-None-Match": known}).status == 304
    assert server.get("f/fate?x=0", **{"If-None-Match": '"0"'}).status == 200
