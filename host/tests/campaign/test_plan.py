import sys

import pytest

from leadline import campaign
from leadline.campaign._expand import expand
from leadline.campaign._plan import read_campaign


def jobs(trial, task, earlier=()):
    trial.file.write_text("[[task]]\n" + task)
    plan = read_campaign(trial.file)
    found = expand(plan, plan.tasks[0], dict(earlier))
    return {job.name: job.problem or " | ".join(job.words[2:]) for job in found}


def test_a_version_1_file_makes_a_job_for_each_station_and_day(trial):
    for name in (
        "obs/onsa0590.rnx",
        "obs/onsa0600.rnx",
        "nav/2024-02-28.G",
        "nav/2024-02-28.E",
        "nav/2024-02-29.G",
    ):
        trial.write(name)
    trial.file.write_text("""
        version = 1
        title = "Leap year"
        out = "solved"
        [[task]]
        name = "daily"
        each.station = ["onsa"]
        each.day = { from = 2024-02-28, to = 2024-03-01 }
        command = "leadline gnss solve obs/{station}{day:%j}0.rnx --nav nav/{day}.* --static"
        show = ["fixes"]
        timeout_s = 600
    """)
    plan = read_campaign(trial.file)
    first, second, third = expand(plan, plan.tasks[0], {})
    assert (plan.title, plan.out, first.timeout_s) == ("Leap year", trial.path / "solved", 600)
    assert first.path == "daily/onsa_2024-02-28"
    assert " ".join(first.words) == (
        "gnss solve obs/onsa0590.rnx --nav nav/2024-02-28.E --nav nav/2024-02-28.G --static"
    )
    assert second.words[2] == "obs/onsa0600.rnx"
    assert third.problem == "no file matches nav/2024-03-01.*"


def test_odd_file_names_stay_one_argument(trial):
    for name in ("a b.csv", "-x.csv", "[1]*.csv", "{stem}.csv", "a_b.csv"):
        trial.write(name)
    found = jobs(trial, 'files = "*.csv"\ncommand = "accuracy mean {file}"')
    assert sorted(found.values()) == ["./-x.csv", "[1]*.csv", "a b.csv", "a_b.csv", "{stem}.csv"]
    assert all("/" not in name and "*" not in name for name in found)


def test_names_come_from_the_parts_that_vary(trial):
    for name in ("in/may/1/log.ubx.gz", "in/may/1/log.nav", "in/june/log.ubx.gz", "in/june/log.nav"):
        trial.write(name)
    assert jobs(
        trial, 'files = "in/**/log.ubx.gz"\ncommand = "gnss solve {file} --nav={folder}/{stem}.nav"'
    ) == {
        "june": "in/june/log.ubx.gz | --nav | in/june/log.nav",
        "may_1": "in/may/1/log.ubx.gz | --nav | in/may/1/log.nav",
    }


def test_an_option_for_one_file_refuses_two(trial):
    trial.write("t1.csv"), trial.write("t2.csv")
    assert jobs(trial, 'command = "gnss solve a --truth t?.csv"') == {
        "all": "--truth takes one file, but 2 match t?.csv"
    }


def test_patterns_see_only_the_results_of_earlier_jobs(trial):
    for name in ("a.csv", *(f"trial-results/first/{job}/b.csv" for job in ("good", "bad", "old"))):
        trial.write(name)
    earlier = {"first/good": True, "first/bad": False}
    assert list(jobs(trial, 'files = "**/*.csv"\ncommand = "accuracy mean {file}"', earlier)) == ["a.csv"]
    assert jobs(trial, 'files = "{out}/first/*/b.csv"\ncommand = "accuracy mean {file}"', earlier) == {
        "good": "trial-results/first/good/b.csv",
        "bad": "needs first/bad, which has not finished",
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("version = 2", "upgrade leadline"),
        ("title = 'x'", "has no [[task]]"),
        ("[[task]]\ncommand = 'batch x.toml'", "must begin with one of"),
        ("[[task]]\ncommand = 'towfish'", "followed by one of stability"),
        ("[[task]]\ncommand = 'towfish stability a --no-reprt'", "No such option"),
        ("[[task]]\ncommand = 'towfish stability a --out=b'", "takes no --out"),
        ("[[task]]\ncommand = 'towfish stability \"a'", "quote is not closed"),
        ("[[task]]\ncommand = 'towfish stability {file}'", "{file} is not one of {out}"),
        ("[[task]]\ncommand = 'towfish stability a'\nfiles = '*'", "needs {file}"),
        ("[[task]]\ncommand = 'towfish stability a'\nfile = '*'", "did you mean files?"),
        ("[[task]]\ncommand = 'towfish stability a'\nname = '../up'", "task[1].name"),
        ("[[task]]\ncommand = 'towfish stability a'\n" * 2, "two tasks are called"),
        ("[[task]]\ncommand = 'towfish stability a'\neach.n = [1, 2]", "each.n: is not used"),
        ("[[task]]\ncommand = 'towfish stability {n}'\neach.n = []", "must be a list"),
        ("[[task]]\ncommand = 'towfish stability {n:%j}'\neach.n = [1]", "does not suit its values"),
        (
            "[[task]]\ncommand = 'towfish stability {n}'\neach.n = {from = 1, to = 1000000000}",
            "at most 100000",
        ),
        ("[[task]]\ncommand = 'towfish stability {n}'\neach.n = {from = '2024-01-01', to = 2}", "unquoted"),
    ],
)
def test_a_bad_campaign_is_refused_before_anything_runs(trial, cli, text, cause):
    trial.file.write_text(text)
    done = cli("batch", trial.file)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err
    assert not trial.out.exists()


@pytest.mark.parametrize(
    "options", [("--workers", 0), ("--workers", 2, "--serial"), ("--scheduler", "nonsense"), ("--out", "in")]
)
def test_bad_options_are_refused(trial, cli, monkeypatch, options):
    trial.body("a", 1)
    monkeypatch.chdir(trial.path)
    done = cli("batch", trial.file, *options)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert options[0] in done.err


def test_without_dask_it_says_how_to_get_it(trial, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    trial.body("a", 1)
    done = cli("batch", trial.file)
    assert done.status == 2
    assert "pip install distributed" in done.err
    assert campaign.pending(trial.file) == {"bodies/a.toml": "has not finished before"}
    assert cli("batch", trial.file, "--serial").status == 0
