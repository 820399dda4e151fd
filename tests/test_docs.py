"""Run the examples in the README and the manual, page by page."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rte_learn
from rte_learn._cli.arguments import _parser
from rte_learn._cli.main import main

ROOT = Path(__file__).parents[1]
BLOCKS = re.compile(r"^```(python|pycon|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FIGURES = re.compile(r"\]\((?:docs/)?figures/(.*?)\)")
PAGES = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
WITH_EXAMPLES = sorted(
    n for n, text in PAGES.items() if re.search("^(```py|rte-learn )", text, re.M)
)
ON_A_CLUSTER = [name for name in WITH_EXAMPLES if "import Client" in PAGES[name]]


def own_figures(name):
    """Return the figures that a page shows, and that its own code names."""
    code = "".join(code for _, code in BLOCKS.findall(PAGES[name]))
    return [figure for figure in FIGURES.findall(PAGES[name]) if figure in code]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.release) if n in ON_A_CLUSTER else n for n in WITH_EXAMPLES],
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    if (ROOT / "docs/data").is_dir():
        shutil.copytree(ROOT / "docs/data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for language, code in BLOCKS.findall(PAGES[name]):
        for word, library in (
            ("distributed", "distributed"),
            (".xlsx", "openpyxl"),
            (".docx", "docx"),
        ):
            if word in code:
                pytest.importorskip(library)
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, names, name, name, 0)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs
        else:
            for line in re.findall("^rte-learn (.*)", code.replace("\\\n", ""), re.MULTILINE):
                assert main(shlex.split(line)) == 0
    assert [figure for figure in own_figures(name) if not Path(figure).exists()] == []


@pytest.mark.parametrize("name", sorted(PAGES))
def test_every_figure_ships_and_has_code_that_draws_it(name):
    benchmarks = "".join(path.read_text("utf-8") for path in ROOT.glob("benchmarks/*.py"))
    for figure in FIGURES.findall(PAGES[name]):
        assert (ROOT / "docs/figures" / figure).exists()
        assert figure in own_figures(name) or figure in benchmarks


@pytest.mark.parametrize("command", ["analyze", "compare", "plan"])
def test_the_manual_names_every_option(command, capsys):
    with pytest.raises(SystemExit):
        _parser().parse_args([command, "--help"])
    options = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))
    assert len(options) > 15
    assert options <= set(re.findall(r"--[a-z-]+", PAGES["command.md"]))


def test_every_public_name_has_its_page():
    public = ["rte_learn._analysis.arms.ArmComparison"]
    modules = [rte_learn]
    for module in modules:
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.ismodule(value):
                modules.append(value)
            else:
                public.append(f"{module.__name__}.{name}")
    listed = re.findall(r"^ +~(\S+)$", PAGES["api.md"], re.MULTILINE)
    assert sorted(listed) == sorted(public)


SMALL_MANUAL = """# A guide

`Scenario`, `Scenario.sample(5)` and `simulation.Mixture` have pages. `Scenarios` has none.

```{eval-rst}
.. autosummary::
   :toctree: api

   ~rte_learn.simulation.Scenario
   ~rte_learn.simulation.Mixture

.. seealso:: `Scenario.sample`, `Scenario.misspelt`
```
"""


def test_names_link_to_their_pages_and_a_dead_see_also_warns(tmp_path):
    for library in ("sphinx", "myst_parser", "numpydoc", "furo"):
        pytest.importorskip(library)
    shutil.copy(ROOT / "docs/conf.py", tmp_path)
    shutil.copytree(ROOT / "docs/api/templates", tmp_path / "api/templates")
    (tmp_path / "api.md").write_text(SMALL_MANUAL, "utf-8")
    command = [sys.executable, "-m", "sphinx", "-q", "-D", "root_doc=api", ".", "_build"]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    guide = (tmp_path / "_build/api.html").read_text("utf-8")
    sentence = next(line for line in guide.splitlines() if "have pages" in line)
    targets = re.findall(r'href="api/\S+#rte_learn.simulation.(\S+)"', sentence)
    assert targets == ["Scenario", "Scenario.sample", "Mixture"]
    dead = re.findall(r"target not found: (\S+)", built.stderr)
    # The last two are under Scenario's See Also, and have no page in this manual.
    assert sorted(dead) == ["Scenario.misspelt", "required_pairs", "simulate"]


def test_the_citation_file_has_this_version():
    assert f"\nversion: {rte_learn.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
