import asyncio

import pytest

from photocal.console.gate import Gate

OWN = "http://localhost:8765"


async def app(scope, receive, send):
    await send({"type": "http.response.start", "status": 299, "headers": []})
    await send({"type": "http.response.body", "body": b"%d" % scope["photocal.may_operate"]})


@pytest.fixture
def gate():
    return Gate(app, ["localhost", "::1"], 8765)


def knock(gate, token="", method="GET", query="", **headers):
    sent, headers = [], {"host": "localhost:8765", "cookie": f"photocal-8765={token}", **headers}
    pairs = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    scope = {"type": "http", "method": method, "path": "/safe", "query_string": query.encode()}

    async def send(message):
        sent.append(message)

    asyncio.run(gate({**scope, "headers": pairs}, None, send))
    return sent[0]["status"], dict(sent[0]["headers"]), sent[1]["body"]


def test_each_token_has_its_rights(gate):
    assert knock(gate, gate.operator_token)[::2] == (299, b"1")
    assert knock(gate, gate.watcher_token)[::2] == (299, b"0")
    assert knock(gate, gate.operator_token, "POST", origin=OWN)[0] == 299
    assert knock(gate, gate.watcher_token, "POST", origin=OWN)[0] == 403
    for token in ("", "µ", gate.operator_token[:-1]):
        assert knock(gate, token)[0] == knock(gate, query=f"token={token}")[0] == 401


def test_a_link_turns_into_a_cookie_that_scripts_and_other_sites_cannot_use(gate):
    status, headers, _ = knock(gate, query=f"token={gate.watcher_token}", sec_fetch_site="cross-site")
    assert status == 200
    assert (
        headers[b"set-cookie"]
        == f"photocal-8765={gate.watcher_token}; HttpOnly; Path=/; SameSite=strict".encode()
    )


@pytest.mark.parametrize(
    "host", ["", "localhost.other.invalid", "other.invalid@localhost", "[", "other.invalid"]
)
def test_another_host_name_is_refused_whatever_the_token(gate, host):
    assert knock(gate, gate.operator_token, host=host)[0] == 403
    assert knock(gate, query=f"token={gate.operator_token}", host=host)[0] == 403


def test_a_tunnel_may_change_the_port(gate):
    assert knock(gate, gate.operator_token, "POST", host="[::1]:9000", origin="http://[::1]:9000")[0] == 299


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"origin": "null"},
        {"origin": "http://localhost:8766"},
        {"origin": OWN, "sec_fetch_site": "same-site"},
    ],
)
def test_a_command_must_come_from_the_page_itself(gate, headers):
    assert knock(gate, gate.operator_token, "POST", **headers)[0] == 403


def test_no_reply_may_be_framed_or_load_from_elsewhere(gate):
    for token in ("", gate.operator_token):
        policy = knock(gate, token)[1][b"content-security-policy"]
        assert b"frame-ancestors 'none'" in policy and b"default-src 'self'" in policy
