"""The page of what falls due."""

import re

from support.console import Console, write_lab
from support.foreign_dcc import day, trap_history


def test_it_shows_the_shared_file_as_it_is_now(visit, tmp_path):
    from playwright.sync_api import expect

    bench, equipment = write_lab(tmp_path, "spd-free-space") / "bench.toml", tmp_path / "equipment.toml"
    entry = '[standards.trap]\nequipment = "equipment.toml"\n'
    text = re.sub(r"(?ms)^\[standards\.trap\]\n.*?(?=^\[)", entry, bench.read_text(encoding="utf-8"))
    bench.write_text(text, encoding="utf-8")
    history = trap_history((1471, 0.68272), (10, 0.68, f"due = {day(12)}"))
    history += trap_history((400, 0.68, f"due = {day(-3)}"), name="spare", more='description = "<b>Old</b>"')
    equipment.write_text(history, encoding="utf-8")
    with Console(tmp_path) as console:
        page = visit(console.start())
        page.get_by_role("link", name="Equipment").click()
        rows = page.locator(".standard")
        expect(rows.nth(0)).to_contain_text(
            re.compile("spare.*<b>Old</b>.*Not on this bench.*Overdue by 3 days")
        )
        expect(rows.nth(1)).to_contain_text(re.compile(f"trap.*certificate K-2.*Due {day(12)}.*In 12 days"))
        expect(rows.filter(has_text="voltmeter")).to_contain_text("No due date")
        expect(page.get_by_role("row").last).to_contain_text(
            re.compile(r"at 852 nm.*2.*[-−]0\.1.*0\.018.*0\.1")
        )

        equipment.write_text("[standards", encoding="utf-8")
        page.reload()
        expect(rows.nth(0)).to_contain_text(re.compile("trap.*is not valid TOML.*Unreadable"))
        assert "Traceback" not in console.complaints.read_text(encoding="utf-8")
