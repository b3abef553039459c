import json
import subprocess
import sys

import numpy as np
import pytest

from leadline import InputError
from leadline._findings import assume, warn
from leadline.files.results._folder import Results
from leadline.report.page import Page
from leadline.report.publishing import job, publish


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_failure_leaves_earlier_results(tmp_path):
    with Results(tmp_path) as results:
        results.text("a.txt", "old")
    with pytest.raises(InputError), Results(tmp_path) as results:
        results.text("a.txt", "new")
        results.text("b.txt", "new")
        raise InputError("late")
    assert contents(tmp_path) == {"a.txt": "old"}


def test_an_old_report_does_not_outlive_its_results(tmp_path):
    for report, names in ((True, {"report.html", "summary.json"}), (False, {"summary.json"})):
        with publish(tmp_path, {}, report, lambda: Page("x")):
            pass
        assert set(contents(tmp_path)) == names


def test_guesses_and_warnings_reach_the_summary_and_the_report_once(tmp_path):
    @job
    def work():
        for _ in range(2):
            assume("unit", "<feet>", because="the header says ft", option="--unit")
            warn("the record is short")
        with publish(tmp_path, summary := {"rows": np.int64(3)}, True, lambda: Page("x")):
            return summary

    guess = {"what": "unit", "value": "<feet>", "because": "the header says ft", "option": "--unit"}
    expected = {"rows": 3, "assumed": [guess], "warnings": ["the record is short"]}
    assert work() == work() == json.loads(contents(tmp_path)["summary.json"]) == expected
    page = contents(tmp_path)["report.html"]
    assert (page.count("&lt;feet&gt;"), page.count("the record is short")) == (1, 1)


def test_csv_cells(tmp_path):
    columns = {
        "time_utc": np.array(["2024-01-01T00:00:00.25", "NaT"], "datetime64[ns]"),
        "month": np.array(["2024-01", "2024-02"], "datetime64[M]"),
        "x": [-1.5, np.nan],
        "y": [1 / 3, 2],
        "=name": ["=1+1", 'a,"b"'],
        "line": ["-12", "@x"],
        "ok": True,
    }
    with Results(tmp_path) as results:
        results.csv("a.csv", columns, decimals={"y": 2})
    assert contents(tmp_path)["a.csv"].splitlines() == [
        "time_utc,month,x,y,'=name,line,ok",
        "2024-01-01T00:00:00.250Z,2024-01,-1.5,0.33,'=1+1,-12,true",
        ',2024-02,,2.00,"a,""b""",\'@x,true',
    ]


def test_json_has_null_for_nan(tmp_path):
    with Results(tmp_path) as results:
        results.summary({"a": np.array([1, np.nan]), "b": np.float32("inf"), "c": np.int64(2)})
    assert json.loads(contents(tmp_path)["summary.json"]) == {"a": [1, None], "b": None, "c": 2}


def test_user_text_stays_text_in_a_page():
    text, page = r"<script>$\x_$", Page("<script>", subtitle="<script>")
    page.verdict(False, text)
    page.facts({text: text})
    page.table({text: [text]}, links={text: ["javascript:x"]})
    with page.plot(text) as axes:
        axes.semilogy([1, 100], label=text)
        axes.legend()
    html = page.html()
    assert "<script" not in html and "javascript:" not in html and "&lt;script&gt;" in html


def test_the_shared_pieces_load_nothing_heavy():
    code = (
        "import sys, leadline.cli._options, leadline.files.table, leadline.files.toml;"
        "import leadline.report.page;"
        "print({'pandas', 'scipy', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
