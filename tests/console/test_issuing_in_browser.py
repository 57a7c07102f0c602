import json
from concurrent.futures import ThreadPoolExecutor

from support.console import Console, press, write_lab
from support.keys import PASSWORD, key_file
from support.nights import night, step


def test_an_operator_issues_and_signs_and_a_watcher_only_downloads(visit, photocal, tmp_path):
    from playwright.sync_api import expect

    lab = write_lab(tmp_path / "lab", "cvc")
    night(lab / "sessions", [step(name, gains=[1e4]) for name in ("source-table", "dut")])
    key_file(tmp_path / "seal", "Seal")

    def certificates(token):
        page = visit(console, token)
        page.goto(f"{console.url}/session?name=night.h5")
        expect(page.get_by_text("Uncertainty budgets")).to_be_visible()
        page.get_by_role("tab", name="Certificates").click()
        return page

    with Console(lab, "--key", tmp_path / "seal.p12") as console:
        page = certificates(console.start().token)
        page.get_by_label("Performer").fill("Operator")
        page.get_by_label("Customer").fill("Ourselves")
        for approver, password, overrule, said in (
            ("Head", "wrong", "", "the password is wrong"),
            ("OPERATOR", PASSWORD, "", "cannot approve it"),
            ("Head", PASSWORD, "It was repaired", "a failed check of physical sense to overrule"),
            ("Head", PASSWORD, "", "0001, revision 1"),
        ):
            page.get_by_label("Overrule").fill(overrule)
            page.get_by_label("Approver").fill(approver)
            page.get_by_label("Password of the key").fill(password)
            press(page, "Issue")
            expect(page.locator("#issuing")).to_contain_text(said)
            expect(page.get_by_label("Password of the key")).to_have_value("")
        expect(page.locator("#issued")).to_contain_text("Valid")

        watcher = certificates(console.watcher_token)
        with watcher.expect_download() as download:
            press(watcher, "Certificate")
        expect(watcher.get_by_role("button", name="Issue", exact=True)).to_have_count(0)
        checks = ("--trust", tmp_path / "seal.pem", "--register", lab / "register")
        with ThreadPoolExecutor() as aside:  # playwright holds this thread's event loop
            assert aside.submit(photocal, "verify", download.value.path(), *checks).result().status == 0
    (entry,) = (lab / "register").glob("entries/*/entry.json")
    details = json.loads(entry.read_bytes())["issued"][0]["details"]
    assert (details["approver"], details["customer"]) == ("Head", "Ourselves")
    assert b"ouvre-toi" not in console.complaints.read_bytes()
