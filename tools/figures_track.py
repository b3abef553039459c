"""How many injected faults the track flags, and how many sound readings. Prints docs/figures/track.md."""

from collections.abc import Iterable
from functools import reduce

import _track_faults as faults
from _common import data_folder, print_section

SEEDS = range(4)
RESULT = ("gross faults", "flagged (target 99%)", "false alarms (target under 1%)")


def _total(scores: Iterable[faults.Score]) -> faults.Score:
    return reduce(faults.Score.plus, scores)


def _cells(score: faults.Score) -> list[object]:
    return [score.faults, f"{score.caught / score.faults:.1%}", f"{score.false_alarms / score.sound:.2%}"]


def main() -> None:
    logs = {path.name.split("_")[1][:4]: path for path in (data_folder() / "serial/research_ship").iterdir()}
    grounds = {f"simulated: {name}": (depths, None) for name, depths in faults.seabeds().items()}
    grounds["real: a multibeam's centre beam, 3800 to 5800 m"] = faults.real_depths(logs["mbdp"])
    grounds["real: a 3.5 kHz sounder on the same hills"] = faults.real_depths(logs["knud"])
    rows = []
    for name, (depths, sound) in grounds.items():
        gross, small = (
            _total(faults.spikes(depths, sizes, seed, sound) for seed in SEEDS)
            for sizes in (faults.GROSS_DEPTH, (0.1, 0.2))
        )
        rows.append([name, *_cells(gross), _cells(small)[1]])
    method = """
A gross spike is 20% to 100% of the depth, and at least 2 m. It lasts one or two pings. The last column is for
spikes of 10% to 20%, and at least 1 m. The real sounders are those of cruise NBP1406, on which the check's
constants were chosen. They have many spikes of their own, so a ping counts as sound only if it lies within 2%
of the median of the eleven pings about it. These labels come from that rule, not from a person.
"""
    print_section("Depth spikes", rows, method, ("ground", *RESULT, "smaller faults flagged"))

    real = {name: faults.real_places(logs[name]) for name in ("s330", "PCOD", "gp02")}
    voyages = {f"simulated: {name}": voyage for name, voyage in faults.voyages().items()}
    rows = []
    for name, voyage in (voyages | {f"real: receiver {name}": one for name, one in real.items()}).items():
        gross, small = (
            _total(faults.jumps(*voyage, sizes, seed) for seed in SEEDS)
            for sizes in (faults.GROSS_POSITION_M, (20.0, 50.0))
        )
        rows.append([name, *_cells(gross), _cells(small)[1]])
    method = """
A gross jump is 50 m to 2 km in any direction, and lasts one to five positions. The last column is for jumps
of 20 to 50 m. All give a position a second. The real receivers are those of the same cruise.
"""
    print_section("Position jumps", rows, method, ("voyage", *RESULT, "smaller faults flagged"))

    rows = [
        [name, *_cells(_total(faults.drift(list(real.values()), which, seed) for seed in SEEDS))]
        for which, name in enumerate(real)
    ]
    method = """
One of the cruise's three receivers slides 200 m away at 2 m/s and back, which is too slow to be a jump. A
second counts as a gross fault when the receiver is over 100 m out, and as flagged only if that receiver is
the one named.
"""
    print_section("Receivers that disagree", rows, method, ("receiver that drifts", *RESULT))


if __name__ == "__main__":
    main()
