"""Any mix of precise products, each recognised by its content."""

from collections import Counter

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.product_kinds import product_kind
from leadline.files.products._antex import read_antex
from leadline.files.products._samples import read_clocks, read_sp3
from leadline.files.rinex import expand, salvaged_chunks
from leadline.gnss.precise import Antenna, Products, Samples


def read_products(*paths: FilePath, skipped: Counter[str] | None = None) -> Products:
    """Read orbits, clocks and antenna calibrations.

    Parameters
    ----------
    paths
        SP3 (a to d), clock RINEX (2 and 3) and ANTEX 1.4 files, plain or compressed, in any order. Where
        files overlap in time, the one that is given first counts.
    skipped
        If given, what the files hold and the result does not is added to it, by cause.
    """
    skipped = Counter() if skipped is None else skipped
    orbits: list[tuple[Samples, Samples]] = []
    clocks: list[Samples] = []
    antennas: list[Antenna] = []
    for path in paths:
        if (kind := product_kind(path)) is None:
            raise InputError("is not SP3, clock RINEX or ANTEX", path)
        data = expand(salvaged_chunks(path, skipped), path, skipped)
        if b"\r" in data:
            data = data.replace(b"\r", b"" if b"\n" in data else b"\n")
        if kind == "orbits":
            orbits.append(read_sp3(data, path, skipped))
        elif kind == "clocks":
            clocks.append(read_clocks(data, path, skipped))
        else:
            antennas += read_antex(data, path, skipped)
    return Products([pair[0] for pair in orbits], [pair[1] for pair in orbits], clocks, antennas)
