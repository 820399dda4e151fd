"""The report in each format."""

import json
import os
import re
import shutil
import subprocess
import warnings
from html import escape, unescape
from pathlib import Path

import pandas as pd
import pytest

import rte_learn
from rte_learn._report.text import fill
from rte_learn.datasets import load_rats, load_retinopathy
from tests.support import base_table, quiet

SCRIPT = "<script>document.title='run'</script> &amp;"
ODD = ["<b>", "a|b", "$x_1$", "50%", r"\input{x}", "=1+1"]
WIDE = base_table().to_csv(index=False)
# Shows the page in a frame of a given width, and says what the browser made of it.
PROBE = """<iframe style="width:%dpx; height:9000px; border:0" srcdoc="%s"></iframe><script>
addEventListener("load", () => {
    const page = frames[0].document, broken = [], range = page.createRange();
    const walker = page.createTreeWalker(page.body, NodeFilter.SHOW_TEXT);
    let numbers = 0;
    while (walker.nextNode())
        for (const found of walker.currentNode.data.matchAll(/-?\\d[\\d,.]*(e-\\d+)?%%?/g)) {
            range.setStart(walker.currentNode, found.index);
            range.setEnd(walker.currentNode, found.index + found[0].length);
            numbers++;
            if (new Set([...range.getClientRects()].map(box => box.top)).size > 1)
                broken.push(found[0]);
        }
    document.body.textContent = "FOUND" + JSON.stringify({
        images: [...page.images].filter(image => image.naturalWidth > 500).length,
        scripts: page.scripts.length, width: page.documentElement.scrollWidth, broken, numbers,
        hidden: [...page.querySelectorAll(".scroll")]
            .filter(d => d.scrollWidth > d.clientWidth).length,
    });
})</script>"""


@pytest.fixture(scope="module")
def result():
    table = load_retinopathy().assign(g=(ODD * 33)[:197])
    with warnings.catch_warnings(action="ignore"):
        return rte_learn.analyze(
            table,
            60,
            by="g",
            labels=(SCRIPT, ODD[4]),
            unit=ODD[2],
            outcome=ODD[0],
            baseline=["g"],
            n_resamples=199,
            random_state=1,
        )


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    for suffix in ("html", "md", "tex", "json"):
        result.save(folder / f"my report.{suffix}")
    return folder


def saved(folder, suffix):
    return (folder / f"my report.{suffix}").read_text("utf-8")


def test_the_page_is_whole_in_order_and_escaped(result, folder):
    html = saved(folder, "html")
    parts = [
        result.to_dict()["interpretation"],
        "Warnings",
        "Subgroup '",
        "197 pairs analysed",
        "Table 2. Outcome by arm",
        "Win ratio",
        *ODD[:2],
        "Figure 1. The Kaplan–Meier curves",
        "We estimated",
        "Statistics in Medicine",
        "Appendix",
        f"{rte_learn.__version__}, seed 1",
    ]
    text, place = unescape(re.sub("<img.*?>", "", html)).replace("\xa0", " "), 0
    for part in parts:
        place = text.index(part, place)
    assert "<script" not in html
    assert "<b>" not in html
    assert re.findall(r'(?:src|href)="(.{10})', html) == ["data:image"] * 7
    assert json.loads(saved(folder, "json")) == result.to_dict()


def test_a_notebook_gets_no_style_but_the_reports_own(result):
    fragment = result._repr_html_()
    rules = re.findall(r"([^{}]+)\{", re.search("<style>(.*)</style>", fragment, re.S)[1])
    selectors = [part.strip() for rule in rules for part in rule.split(",")]
    assert len(selectors) > 20
    assert all(selector.startswith((".rte-report", "@media")) for selector in selectors)
    assert "<body" not in fragment


def chromium(page, *flags):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = [
        "headless",
        "disable-gpu",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        f"user-data-dir={page.parent / 'profile'}",
        *flags,
    ]
    if getattr(os, "geteuid", lambda: 1)() == 0:
        flags.append("no-sandbox")  # Chromium has none for root
    run = [browser, *(f"--{flag}" for flag in flags), page.as_uri()]
    return subprocess.run(run, capture_output=True, check=True, timeout=120).stdout.decode()


def probe(html, medium, width, folder):
    html = html.replace("@media print", f"@media {'all' if medium == 'print' else 'print'}")
    page = folder / "probe.html"
    page.write_text('<meta charset="utf-8">' + PROBE % (width, escape(html)), "utf-8")
    return json.loads(re.search(r"FOUND(\{.*\})", chromium(page, "dump-dom"))[1])


@quiet
@pytest.mark.parametrize(("medium", "width"), [("screen", 1000), ("print", 642)])
@pytest.mark.release
def test_the_table_of_arms_fits_the_page_with_long_names(medium, width, tmp_path):
    runs = pd.read_csv(Path(__file__).parents[2] / "docs/data/runs.csv")
    runs["solver"] += "MapleCOMSPS_LRB_VSIDS_2+default"
    roles = {"pair": "problem", "arm": "solver", "time": "seconds", "event": "status"}
    flags = {"event_value": "ok", "competing_value": "crash", "better": "shorter"}
    found = rte_learn.compare_arms(runs, 120, matched_sets=True, random_state=1, **roles, **flags)
    found.save(tmp_path / "arms.html")
    seen = probe((tmp_path / "arms.html").read_text("utf-8"), medium, width, tmp_path)
    assert (seen["hidden"], seen["width"], seen["broken"]) == (0, width, [])


@pytest.mark.parametrize(("medium", "width"), [("screen", 375), ("print", 642)])  # 17 cm of A4
@pytest.mark.release
def test_no_number_breaks_in_a_browser(medium, width, folder, tmp_path):
    found = probe(saved(folder, "html"), medium, width, tmp_path)
    assert found.pop("numbers") > 150
    assert medium == "screen" or found["hidden"] == 0  # on a phone, a wide table may scroll
    assert (found["images"], found["scripts"], found["width"], found["broken"]) == (7, 0, width, [])


@pytest.mark.release
def test_the_page_prints_on_a4(folder, tmp_path):
    chromium(folder / "my report.html", f"print-to-pdf={tmp_path / 'page.pdf'}")
    sizes = re.findall(
        rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", (tmp_path / "page.pdf").read_bytes()
    )
    assert {(round(float(w)), round(float(h))) for w, h in sizes} == {(595, 842)}


def cells_of(html):
    rows = re.findall("<tr>(.*?)</tr>", html, re.S)
    cells = (re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row, re.S) for row in rows)
    return [
        [unescape(re.sub("<.*?>", "", cell)).replace("\xa0", " ") for cell in row] for row in cells
    ]


def test_word_holds_the_same_tables_and_figures(result, folder):
    docx = pytest.importorskip("docx")
    result.save(folder / "report.docx")
    word = docx.Document(folder / "report.docx")
    rows = [
        [cell.text.replace("\xa0", " ") for cell in row.cells]
        for table in word.tables
        for row in table.rows
    ]
    assert rows == cells_of(saved(folder, "html"))
    assert set(ODD) <= {row[0] for row in rows}
    assert len(word.inline_shapes) == 7
    assert result.to_dict()["interpretation"] in word.paragraphs[3].text.replace("\xa0", " ")
    assert "−38.3 to −18.2" in word.paragraphs[4].text


def test_markdown_renders_to_the_same_tables(folder):
    parser = pytest.importorskip("markdown_it").MarkdownIt("commonmark").enable("table")
    html = parser.render(saved(folder, "md"))
    assert cells_of(html) == cells_of(saved(folder, "html"))
    assert "<script" not in html
    pictures = re.findall('src="(.*?)"', html)
    assert [(folder / name).read_bytes()[:4] for name in pictures] == [b"\x89PNG"] * 7


def test_latex_keeps_labels_as_text(folder):
    source = saved(folder, "tex")
    for escaped in (
        r"\textless{}b\textgreater{}",
        r"a\textbar{}b",
        r"\$x\_1\$",
        r"50\% &",
        r"\textbackslash{}input\{x\}",
        "=1+1 &",
    ):
        assert escaped in source
    assert r"\input" not in source
    assert source.count(r"\toprule") == 7
    pictures = re.findall(r"\\includegraphics\[.*?\]\{(.*?)\}", source)
    assert [(folder / name).read_bytes()[:4] for name in pictures] == [b"%PDF"] * 7


def test_the_report_says_what_was_read(command):
    long = (
        "id,arm,t,d,k\n1,a,2,1,x\n1,b,1,1,x\n2,a,1,1,x\n2,b,3,1,x\n3,a,1,1,x\n1,c,1,1,x\n"
        "1,a,1,1,y\n"
    )
    roles = "--pair id --arm arm --treated a --control b --time t --event d --where k=x"
    assert command(long, f"--tau 9 {roles} --incomplete drop --report out.md")[0] == 0
    text = Path("out.md").read_text("utf-8")
    assert (
        "Read 7 rows from data.csv. Left out: 1 row with k other than x; 1 row in other "
        "arms; 1 row without a partner." in text
    )
    assert "- Dropped 1 of 3 pairs" in text


@pytest.mark.parametrize(
    "content",
    [
        "time1,event1,time2,event2\n2,1,1,1\n",
        "time1,event1,time2,event2\n0,0,0,0\n0,0,0,0\n",
        load_rats().to_csv(),
        "time1,event1,time2,event2,decided_by,horizon\n110,0,110,1,a,110\n3,0,3,1,,110\n",
    ],
    ids=["one pair", "nothing seen", "matched sets", "verdicts"],
)
def test_awkward_data_still_give_a_report(command, content):
    status, _, err = command(content, "--tau 110 --n-resamples 99 --report out.html")
    assert status == 0, err
    assert '<ul class="warnings">' in Path("out.html").read_text("utf-8")


@quiet
@pytest.mark.parametrize("name", ["out.html", "out.md", "out.json"])
def test_a_failed_write_leaves_the_old_report(command, name, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path(name).write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    status, _, err = command(WIDE, f"--tau 9 --report {name}")
    assert (status, Path(name).read_text()) == (2, "old")
    assert "No space left" in err
    assert sorted(os.listdir()) == ["data.csv", name]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("data.csv", "the data file itself"),
        (".", "not a file"),
        ("no/out.html", "does not exist"),
        ("out.pdf", "must end in"),
    ],
)
def test_a_bad_target_is_refused(command, target, message):
    status, _, err = command(WIDE, f"--tau 9 --report {target}")
    assert (status, Path("data.csv").read_text()) == (2, WIDE)
    assert message in err


def test_a_name_with_no_known_suffix_is_html_in_the_command_alone(command, result):
    assert command(WIDE, "--tau 9 --report out")[0] == 0
    assert Path("out").read_text("utf-8").startswith("<!DOCTYPE html>")
    with pytest.raises(ValueError, match="must end in"):
        result.save("out")


def test_latex_keeps_punctuation_that_it_has(tmp_path):
    name = "Crohn’s “A” — 5 €…"
    rte_learn.analyze(load_retinopathy(), 60, labels=(name, "B"), n_resamples=9).save(
        tmp_path / "r.tex"
    )
    source = (tmp_path / "r.tex").read_text("utf-8")
    assert "Crohn’s “A” --- 5 €…" in source
    assert "U+" not in source


def test_the_text_refers_to_every_table_and_figure(folder):
    text = saved(folder, "md")
    for kind, verb in (("Table", "gives"), ("Figure", "shows")):
        numbers = re.findall(rf"{kind} (\d+)\. ", text)
        assert numbers == re.findall(rf"{kind} (\d+) {verb}", text) == list("1234567")


def test_a_p_value_is_never_broken(result, folder):
    for suffix, whole in (
        ("html", "p\xa0≤\xa00.01"),
        ("md", "p\xa0≤\xa00.01"),
        ("tex", r"p~$\le$~0.01"),
    ):
        assert whole in saved(folder, suffix)
        assert not re.search(r"\bp [≤=]|≤ \d", saved(folder, suffix))
    for shift in range(70, 90):
        assert "p ≤ 0.01" in fill(f"{'x' * shift} p ≤ 0.01")


def test_a_document_gives_theta_one_interval(folder):
    assert "Wald interval" not in saved(folder, "md")
    assert "interval for theta" not in saved(folder, "md")


@pytest.mark.release
def test_latex_compiles_within_its_margins(folder):
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")
    run = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "my report.tex"]
    done = subprocess.run(run, cwd=folder, capture_output=True, check=True, timeout=120)
    assert b"Overfull" not in done.stdout
