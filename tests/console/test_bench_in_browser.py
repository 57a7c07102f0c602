"""Manual control, Make safe and the guards, on one console of a bench with a shutter and a stage."""

import http.client
import re
import shutil
from pathlib import Path

import h5py
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from photocal.session.files import open_session
from support.console import PATIENCE_S, Console, press, until, write_lab

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport="
ROUTES = [
    "/",
    "/bench",
    "/run",
    "/sessions",
    "/session",
    "/session/file",
    "/charts",
    "/equipment",
    f"{SOCKET}polling",
]


@pytest.fixture(scope="module")
def console(own_procedure, tmp_path_factory):
    bench = write_lab(tmp_path_factory.mktemp("lab"), "laser-power") / "bench.toml"
    overdue = "\ndate = 2019-01-01\ndue = 2020-01-01"
    bench.write_text(
        re.sub("\ndate = .*", overdue, bench.read_text(encoding="utf-8"), count=1), encoding="utf-8"
    )
    with Console(bench.parent, "--speed=200") as console:
        yield console.start()
        assert "Traceback" not in console.complaints.read_text(encoding="utf-8")


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


def request(console, path, token=None, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", console.port, timeout=PATIENCE_S)
    cookie = {"Cookie": f"photocal-{console.port}={token}"} if token else {}
    try:
        connection.request(method, path, headers={**cookie, **headers})
        reply = connection.getresponse()
        return reply.status, reply.read()
    finally:
        connection.close()


def opens_socket(console, token, origin):
    headers = {"Cookie": f"photocal-{console.port}={token}"}
    url = f"ws://127.0.0.1:{console.port}{SOCKET}websocket"
    try:
        with connect(url, origin=origin, additional_headers=headers, proxy=None, open_timeout=PATIENCE_S):
            return True
    except InvalidStatus:
        return False


@pytest.mark.parametrize("path", ROUTES)
def test_every_route_wants_the_token_the_host_name_and_the_origin(console, path):
    assert request(console, path)[0] == 401
    assert request(console, path, console.token, Host=f"other.invalid:{console.port}")[0] == 403
    assert request(console, path, console.token, Origin="http://other.invalid")[0] == 403
    assert request(console, path, console.token)[0] not in (401, 403, 500)


def test_the_websocket_is_guarded_too(console):
    assert opens_socket(console, console.token, console.url)
    assert not opens_socket(console, "wrong", console.url)
    assert not opens_socket(console, console.token, "http://other.invalid")


def test_a_port_that_is_taken_is_named_as_the_cause(console):
    with pytest.raises(AssertionError, match="cannot listen on"), Console(console.lab) as second:
        second.port, second.complaints = console.port, console.lab / "second.stderr"
        second.start()


def test_only_sessions_under_their_folder_are_served(console):
    folder = console.lab / "sessions"
    for path in (folder / "inside.h5", folder / "notes.txt", console.lab / "outside.h5"):
        path.write_bytes(b"content")
    assert request(console, "/session/file?name=inside.h5", console.token) == (200, b"content")
    for name in ("../outside.h5", "..%2Foutside.h5", f"{console.lab}/outside.h5", "notes.txt", "a%00.h5"):
        for page in ("/session/file", "/session"):
            assert request(console, f"{page}?name={name}", console.token)[0] == 404


def test_manual_control_keeps_the_limits_and_make_safe_closes_the_shutter(console, visit, expect):
    page = visit(console)
    stage, shutter = page.locator("[data-role=stage]"), page.locator("[data-role=shutter]")
    press(page, "Take control")
    expect(page.locator("[data-role=dut_voltmeter] .reading")).to_contain_text("V")
    expect(page.locator("[data-role=dut_voltmeter] .strip canvas")).to_be_visible()
    expect(shutter).to_contain_text("SC10 VERSION")

    expect(page.get_by_text("Overdue since 2020-01-01").first).to_be_visible()
    press(stage, "Home")
    press(page.locator("#prompt"), "Cancel")
    expect(page.locator("#prompt")).to_have_count(0)
    press(stage, "Home")
    press(page.locator("#prompt"), "Done")
    press(stage, "x +")
    expect(stage.locator(".now").first).to_have_text(re.compile(r"0\.(1000|099\d|100\d) mm"))
    sent = console.witness()["messages"]["stage"]
    for typed, refusal in (
        ("20.5", "y = 20.5 mm is beyond"),
        ("1,5", "Enter a number"),
        ("-21", "is beyond"),
    ):
        stage.get_by_label("y", exact=True).fill(typed)
        page.keyboard.press("Enter")
        expect(stage.locator(".q-field--error")).to_contain_text(refusal)
    assert console.witness()["messages"]["stage"] == sent

    press(shutter, "Open")
    until(lambda: console.witness()["unsafe"] == ["shutter"])
    page.get_by_role("link", name="Sessions").click()
    expect(page.locator("#state")).to_have_text("On: shutter")

    watcher = visit(console, console.watcher_token, viewport={"width": 390, "height": 800})
    expect(watcher.locator("[data-role=dut_voltmeter] .reading")).to_contain_text("V")
    assert watcher.locator("#make-safe, .page button, .page input").count() == 0
    assert watcher.evaluate("fetch('/safe', {method: 'POST'}).then(reply => reply.status)") == 403
    assert watcher.evaluate("document.documentElement.scrollWidth") == 390
    assert console.witness()["unsafe"] == ["shutter"]

    page.click("#make-safe")
    expect(page.get_by_text("Read back: shutter")).to_be_visible()
    assert console.witness()["unsafe"] == []


def test_a_labs_own_procedure_runs_from_its_form_until_make_safe(console, visit, expect):
    page = visit(console)
    press(page, "Take control")  # which has to hand over to the run
    expect(page.locator("[data-role=shutter]")).to_contain_text("Ready")
    page.get_by_role("link", name="Run").click()
    page.get_by_label("Procedure").click()
    page.get_by_role("option", name="our-soak").click()
    expect(page.get_by_text("pause_s: 0.5 to 60 s")).to_be_visible()
    page.get_by_label("Name of the session").fill("soak")
    for typed in ("61", "nan"):
        page.get_by_label("Time between readings").fill(typed)
        press(page, "Start")
        expect(page.locator(".q-field--error")).to_have_count(1)
    page.get_by_label("Time between readings").fill("30")
    press(page, "Start")
    page.get_by_label("Why may it be used").fill("--away for calibration")
    press(page, "Go on")

    expect(page.locator("#prompt")).to_contain_text("Which <img src=x")
    watcher = visit(console, console.watcher_token)
    expect(watcher.locator("#prompt")).to_contain_text("Which <img src=x")
    assert watcher.locator("#prompt button, #launcher, .page .q-btn").count() == 0
    press(page, "Answer")
    expect(page.locator("#prompt")).to_contain_text("needs an answer")
    page.get_by_label("Your answer").fill("<i>B7</i>")
    press(page, "Answer")
    expect(page.locator(".log")).to_contain_text("<i>B7</i>")
    expect(page.locator(".plot")).to_contain_text("Voltage against time")
    assert console.witness()["unsafe"] == ["shutter"]
    assert page.evaluate("window.harmed") is None

    page.get_by_role("link", name="Bench").click()
    expect(page.get_by_text("Manual control is locked")).to_be_visible()
    expect(page.locator("[data-role=dut_voltmeter]")).to_contain_text("Last raw reply")
    expect(page.locator(".fact")).to_contain_text(re.compile(r"voltage\s*\S+ V"))
    assert page.locator(".page button").count() == 0
    page.click("#make-safe")
    expect(page.get_by_text("The bench was made safe")).to_be_visible()
    expect(page.locator("#state")).to_have_text("Idle")
    assert console.witness()["unsafe"] == []
    with open_session(console.lab / "sessions" / "soak.h5") as session:
        assert session.attributes()["reason"] == "Stopped by Make safe in the console."
        assert session.attributes()["overdue_reason"] == "--away for calibration"
        assert session.step("our-soak").parameters["pause_s"] == 30
        assert session.table("answers")["answer"].tolist() == ["<i>B7</i>"]


def test_the_shutter_closes_when_the_console_is_killed(console, visit, expect):
    page = visit(console)
    press(page, "Take control")
    press(page.locator("[data-role=shutter]"), "Open")
    until(lambda: console.witness()["unsafe"] == ["shutter"])
    console.end(gently=False)
    until(lambda: console.witness()["unsafe"] == [])
    console.start()


def test_a_session_that_cannot_be_analysed_says_so_in_place_of_its_log_too(console, visit, expect):
    path = console.lab / "sessions" / "no-log.h5"
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "format-1" / "complete.h5", path)
    with h5py.File(path, "r+") as file:
        del file["log/message"]
    page = visit(console)
    page.goto(f"{console.url}/session?name={path.name}")
    complaint = page.locator(".page .notice.bad:visible")
    expect(complaint).to_have_count(1)
    page.get_by_role("tab", name="Log").click()
    expect(page.locator(".q-spinner")).to_have_count(0)
    expect(complaint).to_have_count(1)
    path.unlink()
