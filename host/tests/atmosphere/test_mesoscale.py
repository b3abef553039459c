from dataclasses import replace

import numpy as np
import pytest

from leadline import InputError, _kalman
from leadline.atmosphere import mesoscale
from leadline.atmosphere.mesoscale import _paper, _spacetime
from leadline.atmosphere.mesoscale._covariance import Covariance
from leadline.atmosphere.mesoscale._fitting import _CENTRE
from leadline.files.network import read_network


@pytest.fixture(scope="module")
def network():
    return mesoscale.simulate(stations=6, days=100)


def test_three_states_give_what_the_papers_full_state_does():
    random = np.random.default_rng(0)
    distance, steps = np.array([0.6, 0.9, 1.1, 1.4]), np.array([1, 1, 2, 0.5, 1, 1.0])
    centred = random.normal(size=(6, 4)) + 3 * (1 - distance)
    centred[2, 1] = np.nan
    track = _paper.run(centred, distance, steps, 1.0)

    def advance(state, step):
        value, alpha, beta = state[4:]
        return np.array([*(value * (1 - alpha * step) * (1 - beta * np.append(distance, 0))), alpha, beta])

    state, covariance = np.append(np.zeros(6), _paper.FIRST_BETA), np.eye(7)
    for row, step, expected in zip(centred, steps, track, strict=True):
        jacobian = np.array([advance(state + 1e-20j * unit, step).imag / 1e-20 for unit in np.eye(7)]).T
        noise = np.diag([1] * 5 + [_paper.RATE_WALK**2 * step] * 2)
        state, covariance = advance(state, step), jacobian @ covariance @ jacobian.T + noise
        seen = np.flatnonzero(np.isfinite(row))
        state, covariance, _ = _kalman.update(
            state, covariance, np.eye(7)[seen], row[seen] - state[seen], np.ones(len(seen))
        )
        assert expected == pytest.approx([*state[4:], covariance[4, 4]])


def test_the_filter_equals_kriging_from_two_times_with_gaps():
    random = np.random.default_rng(2)
    places, target, values = random.normal(size=(4, 2)), np.array([[0.1, 0.2]]), random.normal(size=(2, 4))
    values[0, 1] = values[1, 3] = np.nan
    model = Covariance(_CENTRE + 0.3, 100, 12, np.array([1, 2, 0.5, 1]))
    field, variance = _spacetime._filter(model, places, target, values, np.array([1e3, 1.5]))
    seen = np.isfinite(values[::-1].ravel())
    towards = np.hstack([model(target, places, 0), model(target, places, 1.5)])[0, seen]
    weights = np.linalg.solve(model.pair(places, 1.5)[np.ix_(seen, seen)], towards)
    assert field[1, 0] == pytest.approx(weights @ values[::-1].ravel()[seen], rel=1e-4)
    assert variance[1, 0] == pytest.approx(model.variance(target, places)[0] - weights @ towards, rel=1e-4)


def test_the_space_time_filter_wins_with_honest_sigmas(network):
    scores = {method: mesoscale.validate(network, method=method).scores() for method in mesoscale.METHODS}
    assert scores["spacetime"]["delta"] < 0.9 * min(scores["gandin"]["delta"], scores["paper"]["delta"])
    assert 0.9 < scores["spacetime"]["coverage_95"] < 0.98


def test_the_wind_is_found_and_a_station_is_its_own_prediction(network):
    result = mesoscale.predict(network, network.lat_deg[:1], network.lon_deg[:1])
    assert result.model["advection_east_m_per_s"] == pytest.approx(5, abs=2)
    assert result.model["advection_north_m_per_s"] == pytest.approx(0, abs=2)
    seen = np.isfinite(network.values[:, 0])
    assert result.value[seen, 0] == pytest.approx(network.values[seen, 0], abs=0.01)
    assert result.sigma[seen].max() < 0.05 < result.sigma[~seen].min()


@pytest.mark.parametrize("method", mesoscale.METHODS)
def test_later_rows_do_not_reach_earlier_predictions(network, method):
    changed = replace(network, values=network.values + 9 * (np.arange(200) >= 150)[:, None])
    first, second = (
        mesoscale.predict(n, 53, 24, method=method, train_until=network.time[100]) for n in (network, changed)
    )
    assert first.value[:150] == pytest.approx(second.value[:150])


@pytest.mark.parametrize("method", mesoscale.METHODS)
@pytest.mark.parametrize("rows", [[0], [0, 1, 5, 6, 40, 41, 42]])
def test_short_uneven_and_constant_records(network, method, rows):
    short = replace(network, time=network.time[rows], values=np.full((len(rows), 6), 7.0))
    result = mesoscale.predict(short, [53, 54], 24, method=method)
    assert result.value == pytest.approx(7) and np.isfinite(result.sigma).all()


def test_rows_are_sorted_merged_and_counted():
    time = np.array(["2024-01-02", "2024-01-01", "2024-01-02"], "M8[D]")
    network = mesoscale.Network.from_rows(
        time, "ABC", [0, 1, 2], [0, 1, 2], [[1, 5, np.nan], [2, 6, np.nan], [3, np.nan, np.nan]]
    )
    assert network.values.tolist() == [[2, 6], [2, 5]]
    assert network.skipped == {"repeated_value_averaged": 1, "station_without_values": 1}
    with pytest.raises(InputError, match="at least 3"):
        mesoscale.validate(network)


def test_layer_means_start_at_the_ground_and_need_the_whole_layer():
    def sounding(station, ground, top, time):
        heights = np.array([ground, ground + 130, top])
        return mesoscale.Sounding(
            heights, {"temperature_c": 15 - 0.0065 * heights}, station, np.datetime64(time), 50, ground / 100
        )

    launches = [
        sounding("A", 0, 3000, "2024-01-01T11"),
        sounding("B", 700, 3000, "2024-01-01T12"),
        sounding("B", 700, 1500, "2024-01-02T00"),
    ]
    network = mesoscale.layer_means(launches, "temperature_c", 2000)
    assert network.values[0] == pytest.approx([15 - 6.5, 15 - 0.0065 * 1700])
    assert network.skipped == {"sounding_short_of_layer": 1}


@pytest.mark.parametrize(
    ("known_norm", "kriging", "interpolation"), [(False, 1.837, None), (True, 1.213, 1.223)]
)
def test_irish_wind_beats_ordinary_kriging(data, known_norm, kriging, interpolation):
    knots = read_network([data / "mesoscale/irish_wind.data"], data / "mesoscale/irish_stations.csv")
    full = np.isfinite(knots.values).all(axis=1)
    wind = replace(knots, time=knots.time[full], values=0.514444 * knots.values[full])
    scores = mesoscale.validate(wind, train_until="1971", known_norm=known_norm).scores()
    assert scores["count"] == 12 * 2922 and scores["delta"] < kriging and 0.9 <= scores["coverage_95"] <= 0.98
    if interpolation:
        gandin = mesoscale.validate(wind, method="gandin", train_until="1971", known_norm=True)
        assert gandin.scores()["delta"] == pytest.approx(interpolation, abs=1e-3)
