"""The explorer and the report in a real browser, which may reach nothing but loopback."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from importlib.util import find_spec
from urllib.parse import urlsplit

import psutil
import pytest

import microsim
from microsim.cli import main
from microsim.explorer.labels import label
from microsim.loading.files import to_files
from microsim.report import answer
from microsim.results.results import view_of
from tests.builders import solve, table, toy

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=120_000)  # The first simulation on a machine compiles the engine.

MARKUP = "<script>document.title = 'ran'</script><i>$1 & {{ 2 }} $3 税"
MODEL = toy(
    title=MARKUP,
    description=MARKUP,
    sources=[MARKUP],
    observed=table("year", (2002, 0.2)),
    scenarios={
        MARKUP: {"description": MARKUP, "effects": [{"transition": "relapse", "multiply": 0}]}
    },
)
QUIET = [
    *("--disable-gpu", "--disable-quic", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
# Records each name that the server looks up, and each address that it connects to.
WATCHED_SERVER = """
import sys
from microsim.cli import main
def watch(event, arguments):
    if event in ("socket.getaddrinfo", "socket.connect"):
        print("network:", event, arguments, file=sys.stderr)
        raise OSError("no network")
sys.addaudithook(watch)
main()
"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(viewport={"width": 1400, "height": 1000}), []
    page.set_default_timeout(60_000)

    def is_outside(url):
        return urlsplit(url).hostname not in (None, "127.0.0.1")

    page.route(is_outside, lambda route: (faults.append(route.request.url), route.abort()))
    page.on("websocket", lambda x: is_outside(x.url) and faults.append(x.url))
    page.on("response", lambda x: x.status >= 400 and faults.append(x.url))
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    assert page.title() != "ran"
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def explorer(tmp_path_factory):
    if not find_spec("solara"):
        pytest.skip("the explore extra is not installed")
    folder = tmp_path_factory.mktemp("explorer")
    (folder / "mine.toml").write_text(to_files(MODEL, inline=True)["model.toml"], "utf-8")
    (scratch := folder / "scratch").mkdir()
    with (folder / "log").open("w") as log:
        server = psutil.Popen(
            [sys.executable, "-c", WATCHED_SERVER, "explore", "mine.toml", "--no-browser"],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(scratch)},
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        )
    with server:
        try:
            yield server, server.stdout.readline().split()[-1]
        finally:
            server.terminate()
        assert server.wait(60) == 0
    log = (folder / "log").read_text()
    assert "network:" not in log
    assert "Traceback" not in log
    assert not list(scratch.glob("microsim-*"))


def enter(page, label, text):
    box = page.get_by_label(label, exact=True)
    box.fill(text)
    box.press("Enter")


def choose(page, label, option):
    page.locator(".v-select", has_text=label).click()
    chosen = option(page.locator(".v-overlay--active .v-list-item"))
    text = chosen.text_content()
    chosen.click()
    return text


def headline(model):
    return answer.headline(view_of(solve(model)), MARKUP)


def test_the_report_shows_its_charts_and_keeps_text_as_text(page, tmp_path):
    solve(MODEL, out=tmp_path)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert requests == [page.url]
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.inner_text(".answer") == headline(MODEL)
    assert page.locator("script, i").count() == 0
    assert page.evaluate("[...document.images].map(x => x.naturalWidth > 0)") == [True] * 4
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_from_a_question_to_a_model_file(page, explorer, tmp_path):
    page.goto(explorer[1])
    shown = page.locator(".equations.settled .headline-answer")
    expect(shown).to_have_text(headline(MODEL))
    assert page.locator(".answers script, .answers i").count() == 0

    enter(page, "Quit", "7")
    expect(page.locator(".equations .problem").first).to_contain_text("outside 0-1")
    expect(page.get_by_role("link", name="Download")).to_have_count(0)
    page.get_by_role("slider").press("Home")
    model = MODEL.with_parameters(quit=0)
    expect(shown).to_have_text(headline(model))

    page.get_by_role("button", name="+ Price rise").click()
    expect(page.locator(".unfinished")).to_contain_text("Rise in price; Price before")
    keys = {"start_year": 2001, "rise": 1, "old_price": 5}
    for key, value in keys.items():
        enter(page, label(key), str(value))
    scenario = MODEL.scenarios[MARKUP].replace(policies=[microsim.policies.PriceRise(**keys)])
    expect(page.locator(".policy")).to_contain_text("A price rise of 1.00 on 5.00 from 2001")
    enter(page, "Quit", "0.3")
    model = MODEL.replace(parameters={"quit": 0.3}, scenarios={MARKUP: scenario})
    expect(shown).to_have_text(headline(model))

    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    assert download.value.suggested_filename == "model.toml"
    download.value.save_as(tmp_path / "model.toml")
    assert microsim.load_model(tmp_path).scenarios == model.scenarios
    assert headline(microsim.load_model(tmp_path)) == headline(model)

    enter(page, "People", "500")
    enter(page, "Replications", "3")
    page.get_by_role("button", name="Simulate").click()
    expect(page.locator(".simulation")).to_contain_text("3 replications of 500 people")
    expect(page.locator(".simulation img").first).to_have_attribute("alt", re.compile("equations"))
    person = choose(page, "Person", lambda options: options.nth(2))
    expect(page.locator(".timelines pre")).to_have_count(2)
    person = re.search(r"\(person (\d+)\)", person)[1]
    expect(page.locator(".timelines pre").last).to_contain_text(f"Person {person},")

    enter(page, "Quit", "0.1")  # The simulation is now of another model.
    expect(page.locator(".simulation")).to_have_count(0)
    choose(page, "Model", lambda options: options.get_by_text("us", exact=True))
    expect(shown).to_contain_text("“warning-labels” means")


def test_it_listens_on_loopback_and_answers_only_its_own_page(explorer, capsys):
    server, address = explorer
    port = urlsplit(address).port
    listening = [x.laddr for x in server.net_connections() if x.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", port)]

    def status(path="/", **headers):
        with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    assert status() == status(Origin=address) == 200
    assert status(Host="elsewhere.invalid") == status(Origin="http://elsewhere.invalid") == 403
    assert status("/_solara/cdn/missing@1/missing.js") == status("/download/0") == 404

    with pytest.raises(SystemExit, match="2"):
        main(["explore", "--port", str(port), "--no-browser"])
    assert f"cannot listen on port {port}" in capsys.readouterr().err
