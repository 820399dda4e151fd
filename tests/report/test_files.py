"""A report never replaces data."""

from pathlib import Path

import pytest

from rte_learn import analyze
from rte_learn._cli.main import main
from rte_learn.datasets import load_leukemia

DATA = "time1,event1,time2,event2\n1,1,2,1\n"


@pytest.fixture
def report_to(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load_leukemia().to_csv("in.csv", index=False)
    words = ["analyze", "in.csv", "--tau", "20", "--n-resamples", "99", "--report"]
    return lambda name: main([*words, name])


@pytest.mark.parametrize("name", ["site2.csv", "site2", "site2.txt", "site2.dta"])
def test_another_data_file_stays(report_to, name, capsys):
    Path(name).write_text(DATA)
    assert report_to(name) == 2
    assert "may hold data" in capsys.readouterr().err
    assert Path(name).read_text() == DATA


def test_so_it_does_for_several_arms(tmp_path, capsys):
    other = tmp_path / "site2.csv"
    other.write_text(DATA)
    roles = "--tau 9 --pair block --arm arm --time time --event event --report"
    assert main(["compare", "in.csv", *roles.split(), str(other)]) == 2
    assert "may hold data" in capsys.readouterr().err


def test_a_report_of_any_name_is_replaced(report_to):
    Path("out").write_text('<!DOCTYPE html>\n<body>\n<article class="rte-report">old')
    assert report_to("out") == 0
    assert "Results" in Path("out").read_text("utf-8")


def test_a_link_to_data_and_a_protected_report_stay(tmp_path):
    result = analyze(load_leukemia(), 20, n_resamples=99)
    data = tmp_path / "site2.csv"
    data.write_text(DATA)
    (tmp_path / "link.json").symlink_to(data)
    with pytest.raises(ValueError, match="may hold data"):
        result.save(tmp_path / "link.json")

    final = tmp_path / "final.json"
    final.write_text("{}")
    final.chmod(0o444)
    with pytest.raises(ValueError, match="write-protected"):
        result.save(final)
    assert (data.read_text(), final.read_text()) == (DATA, "{}")
