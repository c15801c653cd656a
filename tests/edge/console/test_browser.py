"""A therapist's whole visit, in real Chromium, on a real recording."""

from benchmarks.rigs.console import console, tablet
from edge.therapy.record import Record
from edge.therapy.replay import replay
from firmware_bridge import Fault
from firmware_bridge.simulator import Simulator
from tests import needs

CODE = "abcd-efgh-jkmn"
TYPED = '<img src="x" id="typed"> & "so on"'


def test_a_whole_session_then_stop_in_mid_grasp_and_the_report(tmp_path):
    needs.module("aiohttp")
    needs.module("playwright")
    (tmp_path / "code").write_text(CODE)
    arguments = "--source", needs.data("eegmmidb/S001/S001R08.edf"), "--secret-file", tmp_path / "code"
    with Simulator() as orthosis:
        orthosis.start()
        with (
            console(tmp_path, *arguments, "--orthosis", orthosis.port, "--deadline-ms", 250) as (_, url),
            tablet(needs.tool("chromium")) as context,
        ):
            page, errors, requests = context.new_page(), [], []
            page.on("pageerror", lambda error: errors.append(error))
            page.on("request", lambda request: requests.append(request.url))
            pair_and_enrol(page, url)
            try_the_range(page, orthosis)
            treat_to_the_end(page)
            treat_and_stop(page, orthosis)
            read_the_report(page, orthosis)
    assert not errors
    assert all(request.startswith(url) for request in requests)
    with Record(tmp_path / "patients/P-014/0002.mgrec") as record:
        assert record.header.settings.range_percent == 60
        assert not any("threshold starts" in note.text for note in record.notes())
        assert record.one("SELECT position FROM telemetry ORDER BY rowid DESC") > 10
        assert record.one("SELECT name FROM commands ORDER BY rowid DESC") == "stop"
        assert replay(record).identical


def stop_is_in_reach(page):
    """Large, and on top of whatever else is showing."""
    box = page.locator("#stop").bounding_box()
    middle = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
    return box["height"] > 80 and page.evaluate("(at) => document.elementFromPoint(...at).closest('#stop')", middle)


def pair_and_enrol(page, url):
    page.goto(url)
    page.fill("#code", "a wrong code")
    page.tap("button")
    page.get_by_text("not this device's code").wait_for()
    page.fill("#code", CODE)
    page.tap("button")
    page.locator("#electrodes li", has_text="Fc3").get_by_text("good").wait_for()
    page.tap("#new-patient")
    page.get_by_role("heading", name="New patient").wait_for()
    assert stop_is_in_reach(page)
    page.fill("[name=patient]", "Jane Doe")
    page.tap("text=Save")
    page.get_by_text("must be a pseudonym").wait_for()
    page.fill("[name=patient]", "P-014")
    page.fill("[name=comment]", TYPED)
    page.select_option("[name=feedback]", "triggered")
    # An easy threshold and a long hold bring an early grasp that lasts, whatever the shipped weights are.
    page.fill("[name=false_trigger_rate]", "50")
    page.tap("text=Timing, pacing")
    page.fill("[name=hold_s]", "5")
    page.fill("[name=trials]", "1")
    page.tap("text=Save")


def try_the_range(page, orthosis):
    with page.expect_response("**/api/patients/P-014"):
        page.locator("#range:enabled").fill("60")
    page.hover("#try:enabled")
    page.mouse.down()
    page.locator("#position", has_text="60%").wait_for()
    page.mouse.up()
    page.locator("#position").get_by_text("0%", exact=True).wait_for()
    assert orthosis.telemetry.position == 0


def treat_to_the_end(page):
    page.tap("#start")
    page.locator("#cue", has_text="Left hand").wait_for()
    page.locator("#footnote", has_text="Ended: all trials are done").wait_for()
    page.tap("#edit-patient")
    page.get_by_role("heading", name="Settings of P-014").wait_for()
    page.fill("[name=trials]", "")
    page.check("#forget")
    page.tap("text=Save")


def treat_and_stop(page, orthosis):
    page.tap("#start")
    page.tap("#pause")
    page.locator("#cue", has_text="Paused").wait_for()
    page.tap("#resume")
    assert stop_is_in_reach(page)
    page.tap("#to-patient")
    page.locator("#to-therapist").wait_for()
    assert stop_is_in_reach(page)
    box = page.locator("#stop").bounding_box()
    while not (orthosis.telemetry.state == "moving" and orthosis.telemetry.position > 20):
        assert page.locator("#cue").text_content() != "Finished"
        page.wait_for_timeout(20)
    page.touchscreen.tap(box["x"] + 40, box["y"] + 40)
    page.locator("#cue", has_text="Stopped").wait_for()
    page.locator("#hand[data-closure='0.00']").wait_for(state="attached")
    assert (orthosis.telemetry.fault, orthosis.telemetry.position) == (Fault.STOP_COMMAND, 0)
    page.tap("#to-therapist")
    assert page.locator("#start").is_disabled()


def read_the_report(page, orthosis):
    page.tap("#open-report")
    report = page.frame_locator("#report")
    report.get_by_text("Ended: STOP was pressed").wait_for()
    assert report.locator(".comment").text_content() == TYPED
    assert report.locator("#typed").count() == 0
    assert report.get_by_text("cut short").count() >= 1
    assert report.get_by_role("heading", name="Progress").count() == 1
    assert stop_is_in_reach(page)
    with page.expect_download() as download:
        page.tap("#get-trials")
    assert download.value.path().read_text().startswith("number,kind,label")

    # The keys work within the report too, and Space does not press the button that has the focus.
    for key, focus in (("Escape", report.locator("h1").click), ("Space", page.locator("#print").focus)):
        for _ in range(20):  # an order that crosses a STOP on its way is refused
            page.locator("#rearm").dispatch_event("click")
            page.wait_for_timeout(300)
            if page.locator("#stopped").is_hidden():
                break
        assert not orthosis.telemetry.fault
        focus()
        page.keyboard.press(key)
        page.locator("#stopped").wait_for()
        assert orthosis.telemetry.fault is Fault.STOP_COMMAND
