"""The script that recomputes the references in R can fail."""

import json
import shutil
import subprocess

import pytest

from tests.support import DATA

pytestmark = [
    pytest.mark.release,
    pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed"),
]


def test_r_finds_the_altered_references_and_no_others(tmp_path):
    for path in DATA.glob("*reference.json"):
        shutil.copy(path, tmp_path)
    altered = tmp_path / "cohort_reference.json"
    entries = json.loads(altered.read_text())
    entries["rats_measures"]["risks"][1] += 2e-8
    entries["retinopathy_measures"]["not_computed"] = 1
    altered.write_text(json.dumps(entries))
    command = ["Rscript", "tests/references.R", str(tmp_path)]
    done = subprocess.run(command, cwd=DATA.parents[1], capture_output=True, text=True)
    *faults, _summary = done.stdout.splitlines()
    assert done.returncode == 1
    assert [line.split()[:2] for line in faults] == [
        ["retinopathy_measures", "not_computed"],
        ["rats_measures", "risks"],
    ]
