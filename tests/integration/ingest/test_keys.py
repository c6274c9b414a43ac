"""What the pages' script adds, in a real browser."""

from playwright.sync_api import expect

from tests.support.pages import browser, served


def test_escape_undo_select_all_and_a_note_that_meets_a_conflict(site):
    site.drop(4, *(("remote_logon", f"U{n}", "NTLM/Network", "C9", "S2", 1) for n in (0, 1, 3)))
    site.run(4)
    with served(site) as address, browser() as page:
        page.goto(f"{address}/days/2025-01-04")
        page.keyboard.press("a")
        expect(page.locator("#scope")).to_have_text("Mark 1 selected")
        page.keyboard.type("jj")
        expect(page.locator("tr.cursor")).to_be_visible()
        page.keyboard.press("Escape")
        expect(page.locator("tr.cursor, input:checked")).to_have_count(0)

        page.goto(f"{address}/days/2025-01-04/incidents/1")
        page.keyboard.press("b")
        expect(page.locator("h1 .tag")).to_have_text("benign")
        page.get_by_role("link", name="Next").click()
        expect(page.locator("main")).to_contain_text("Incident 2 of")
        page.wait_for_load_state()
        page.keyboard.press("u")
        expect(page.get_by_role("status")).to_contain_text("Rows restored: 3")

        page.goto(f"{address}/days/2025-01-04/incidents/1")
        page.fill("[name=note]", "I called them")
        site.sql("UPDATE review SET verdict = 'unsure' WHERE rank = 1")
        page.get_by_role("button", name="Malicious").click()
        expect(page.locator("#unsaved")).to_have_value("I called them")
        page.get_by_role("link", name="Go back").click()
        expect(page.locator("[name=note]")).to_have_value("I called them")
        page.get_by_role("button", name="Malicious").click()
        expect(page.get_by_role("status")).to_contain_text("Rows changed: 2")
        expect(page.locator("[name=note]")).to_have_value("")
