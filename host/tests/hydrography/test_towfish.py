from collections import Counter

import numpy as np
import pytest

from leadline.hydrography.towfish import Region, footprint_error, stability
from leadline.hydrography.towfish._kharitonov import corners

VERSION_1 = """version = 1
[[channel]]
name = "yaw"
coefficients = [1, [1, 2], [1, 2], [0.5, 1.5]]
"""


def test_random_families_against_sampled_roots(truth):
    random, seen = np.random.default_rng(0), Counter()
    for _ in range(100):
        intervals, region = truth.random_family(random)
        found = stability(intervals, region=region)
        roots = truth.sampled_roots(intervals, random, 300)
        failed = {witness.condition for witness in found.witnesses}
        assert truth.breaks(roots, region) <= failed | (set() if found.stable else {"phi"})
        assert all(truth.is_witness(witness, intervals, region) for witness in found.witnesses)
        assert (found.verdict == "stable") == (not failed)
        assert -found.xi_per_s * 1.000001 <= roots.real.min()
        assert roots.real.max() <= -found.eta_per_s + 1e-6 * found.xi_per_s
        seen[found.verdict, all(map(all, found.corner_tests.values()))] += 1
    assert set(seen) == {("stable", True), ("stable", False), ("outside_region", False), ("unstable", False)}


def test_kharitonovs_patterns():
    found = {tuple(corner[::-1]) for corner in corners(np.zeros(6), np.ones(6))}
    assert found == {(0, 0, 1, 1, 0, 0), (1, 1, 0, 0, 1, 1), (0, 1, 1, 0, 0, 1), (1, 0, 0, 1, 1, 0)}


def test_margins_of_a_quadratic_in_closed_form():
    found = stability([[1, 1], [2, 4], [3, 5]])
    assert [found.eta_per_s, found.xi_per_s, found.stable_scale] == pytest.approx([1, 3, 3], rel=1e-5)
    assert found.phi_deg == pytest.approx(np.degrees(np.arccos(1 / np.sqrt(5))))


def test_the_stability_boundary_is_exact():
    """s³ + a·s² + b·s + c is stable while a·b > c."""
    assert not stability([[1, 1], [2, 3], [2, 3], [1, 4]]).stable
    assert stability([[1, 1], [2, 3], [2, 3], [1, np.nextafter(4, 0)]]).stable
    assert stability([[-1, -1], [-3, -2], [-3, -2], [-3, -1]]).stable


def test_a_root_that_leaves_only_in_the_middle_of_an_edge():
    fastest = [-np.roots([1, a, 31, 48, 28]).real.min() for a in np.linspace(6, 9, 601)]
    assert max(fastest[0], fastest[-1]) < 2.6
    found = stability([[1, 1], [6, 9], [31, 31], [48, 48], [28, 28]], region=Region(xi_per_s=2.6))
    assert (found.verdict, found.xi_per_s) == ("outside_region", pytest.approx(max(fastest), abs=1e-4))
    assert 6 < found.witnesses[0].coefficients[1] < 9


def test_corner_tests_of_one_polynomial_are_exact():
    intervals = np.poly([-1 + 1j, -1 - 1j, -3]).repeat(2).reshape(-1, 2)
    inside = stability(intervals, region=Region(eta_per_s=0.99, xi_per_s=3.01, phi_deg=45.1))
    outside = stability(intervals, region=Region(eta_per_s=1.01, xi_per_s=2.99, phi_deg=44.9))
    assert [sum(tests) for tests in inside.corner_tests.values()] == [4, 4, 4, 8]
    assert [sum(tests) for tests in outside.corner_tests.values()] == [4, 0, 0, 0]


def test_region_from_the_transient():
    region = Region.from_transient(settling_time_s=10, shortest_time_s=1, tolerance=np.exp(-3), oscillation=1)
    assert [region.eta_per_s, region.xi_per_s, region.phi_deg] == pytest.approx([0.3, 3, 45])


def test_footprint_error_for_small_angles():
    shift = footprint_error(altitude_m=20, across_m=150, yaw_deg=0.5, trim_deg=1)
    assert shift["along_m"] == pytest.approx(150 * np.radians(0.5) + 20 * np.radians(1), rel=1e-3)


def test_the_worked_example(run, examples):
    summary = run("towfish", "stability", examples / "towfish.toml")
    assert (summary["verdict"], list(summary["channels"])) == ("stable", ["depth", "yaw", "trim"])


def test_an_unstable_version_1_file_has_a_witness(run, tmp_path):
    (tmp_path / "a.toml").write_text(VERSION_1)
    (witness,) = run("towfish", "stability", tmp_path / "a.toml", status=1)["channels"]["yaw"]["witnesses"]
    assert witness["coefficients"] == [1, 1, 1, 1.5]
    assert witness["root"][0] == pytest.approx(np.roots([1, 1, 1, 1.5]).real.max())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "upgrade"),
        ("[1, [1, 2],", "[[-1, 1], [1, 2],", "holds zero"),
        ("[0.5, 1.5]", "[1.5, 0.5]", "backwards"),
        ("[0.5, 1.5]", "1e29", "computed reliably"),
        ("[0.5, 1.5]", "nan", "coefficients"),
        ("[0.5, 1.5]", "1, " * 12, "2 to 13"),
        ('name = "yaw"', "setling_time_s = 3", "did you mean settling_time_s"),
        ('name = "yaw"', "eta_per_s = 3\nxi_per_s = 2", "empty"),
        ('name = "yaw"', "phi_deg = 120", "phi_deg"),
        ("[[channel]]", "[other]", "[[channel]]"),
    ],
)
def test_bad_files(refused, tmp_path, old, new, cause):
    (tmp_path / "a.toml").write_text(VERSION_1.replace(old, new))
    assert cause in refused("towfish", "stability", tmp_path / "a.toml")


def test_coefficients_that_look_reversed_are_pointed_out(run, tmp_path):
    def guesses(coefficients):
        (tmp_path / "body.toml").write_text(f"[[channel]]\ncoefficients = {coefficients}\n")
        return [guess["value"] for guess in run("towfish", "stability", tmp_path / "body.toml")["assumed"]]

    assert guesses([1, [2, 3], [4, 5]]) == []
    assert guesses([[4, 5], [2, 3], 1]) == ["highest power first"]
