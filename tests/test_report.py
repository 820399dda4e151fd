import os
import re
import shutil
import subprocess
from html import escape
from pathlib import Path

import pytest

import rte_learn
from rte_learn.datasets import load_rats, load_retinopathy
from tests.support import base_table

MARKUP = "<script>document.title='run'</script> $x^$ &amp;"
WIDE = base_table().to_csv(index=False)
# Added to a copy of the page, to say what the browser made of it.
PROBE = """<script>addEventListener("load", () => document.body.dataset.found = [
    [...document.images].filter(image => image.naturalWidth > 500).length,
    document.scripts.length - 1,
    document.documentElement.scrollWidth <= innerWidth,
])</script>"""


@pytest.fixture
def page(command):
    table = load_retinopathy().replace({"type": {"adult": MARKUP}})
    status, _, err = command(table.to_csv(), "--tau 80 --by type --report out.html")
    assert status == 0, err
    return Path("out.html").read_text("utf-8"), err


def test_the_page_is_whole_self_contained_and_escaped(page):
    html, err = page
    warned = re.findall("warning: (.*)", err)
    assert any("unresolved" in message for message in warned)
    wanted = [MARKUP, "Read 197 pairs", "Win ratio", "chi-square", "Aalen–Johansen", "seed 1"]
    for text in [*wanted, *warned, rte_learn.__version__, "not that of the win ratio"]:
        assert escape(text) in html
    assert "<script" not in html
    assert re.findall(r'(?:src|href)="(.{10})', html) == ["data:image"] * 6


def test_the_page_in_chromium(page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    copy = tmp_path / "probe.html"
    copy.write_text(page[0].replace("</body>", PROBE + "</body>"), "utf-8")
    flags = ["headless", "disable-gpu", "no-first-run", "disable-background-networking",
             "disable-component-update", "disable-sync", f"user-data-dir={tmp_path / 'profile'}",
             "dump-dom"]  # fmt: skip
    if getattr(os, "geteuid", lambda: 1)() == 0:
        flags.append("no-sandbox")  # Chromium has none for root
    run = [browser, *(f"--{flag}" for flag in flags), copy.as_uri()]
    shown = subprocess.run(run, capture_output=True, check=True, timeout=120).stdout.decode()
    assert 'data-found="6,0,true"' in shown
    assert "<title>Paired survival analysis of data.csv</title>" in shown


@pytest.mark.parametrize(
    "content",
    ["time1,event1,time2,event2\n2,1,1,1\n", "time1,event1,time2,event2\n0,0,0,0\n0,0,0,0\n",
     load_rats().to_csv()],
    ids=["one pair", "nothing seen", "matched sets"],
)  # fmt: skip
def test_awkward_data_still_give_a_report(command, content):
    assert command(content, "--tau 90 --report out.html")[0] == 0
    assert '<ul id="warnings">' in Path("out.html").read_text("utf-8")


def test_a_failed_write_leaves_the_old_report(command, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("out.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    status, _, err = command(WIDE, "--tau 9 --report out.html")
    assert (status, Path("out.html").read_text()) == (2, "old")
    assert "out.html: No space left" in err
    assert sorted(os.listdir()) == ["data.csv", "out.html"]


@pytest.mark.parametrize(
    ("target", "message"),
    [("data.csv", "the data file itself"), (".", "not a file"), ("no/out.html", "does not exist")],
)
def test_a_bad_target_is_refused(command, target, message):
    status, _, err = command(WIDE, f"--tau 9 --report {target}")
    assert (status, Path("data.csv").read_text()) == (2, WIDE)
    assert message in err
