"""The headings of the method page that the code cites."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
CITATION = re.compile(r'docs/method\.md, ((?:"[^"]+"(?:,| and|, and)? ?)+)')


def test_every_cited_heading_exists():
    headings = re.findall(r"^#+ (.*)", (ROOT / "docs/method.md").read_text("utf-8"), re.MULTILINE)
    cited = set()
    for path in (ROOT / "rte_learn").rglob("*.py"):
        text = " ".join(path.read_text("utf-8").replace('"""', "").replace("#", "").split())
        for citation in CITATION.findall(text):
            cited.update(re.findall(r'"([^"]+)"', citation))
    assert "Influence values" in cited
    assert cited - set(headings) == set()
