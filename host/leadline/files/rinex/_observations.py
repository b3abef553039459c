"""RINEX 2, 3 and 4 observation records to arrays, a block of epochs at a time."""

import numpy as np

from leadline import InputError
from leadline.files.rinex._epochs import Block, Epochs
from leadline.files.rinex._fields import VALUE, Fields
from leadline.files.rinex._header import Text
from leadline.files.rinex._layout import FIELD
from leadline.files.rinex._losses import Loss
from leadline.gnss import SYSTEMS, Observations

_UNUSED, _UNKNOWN = -1, -2
_SYSTEM_OF = np.full(256, _UNKNOWN)
_SYSTEM_OF[list(SYSTEMS.encode())] = range(len(SYSTEMS))
_SYSTEM_OF[list(b"SI")] = _UNUSED
_DIGIT_OF = np.full(256, -1000)
_DIGIT_OF[list(b" 0123456789")] = 0, *range(10)


def parse_observations(text: Text) -> list[Observations]:
    """The epochs in blocks, which the caller joins once it has let go of the text."""
    if text.kind != "O":
        raise InputError("not a RINEX observation file; navigation files go with --nav", text.name)
    epochs = Epochs(text)
    parts = [_read_block(epochs, block) for block in epochs]
    if not any(len(part.satellite) for part in parts):
        raise InputError("no observations of GPS, GLONASS, Galileo, BeiDou or QZSS", text.name)
    return parts


def _counting(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes laid end to end: each item's group, and its place in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def _records(epochs: Epochs, block: Block) -> tuple[np.ndarray, ...]:
    """The epoch, first line, system and PRN of each record that can be used."""
    epoch, place = _counting(np.array(block.count))
    line = np.array(block.first_line)[epoch] + place * epochs.header.lines_per_record
    if epochs.text.version >= 3:
        names = epochs.bytes.take(epochs.start[line, None] + np.arange(3), mode="clip")
        system = _SYSTEM_OF[names[:, 0]]
    else:
        names = np.frombuffer(b"".join(block.names), np.uint8).reshape(-1, 3)
        alone = epochs.text.system if epochs.text.system in SYSTEMS else "G"
        system = _SYSTEM_OF[np.where(names[:, 0] == 32, ord(alone), names[:, 0])]
    prn = 10 * _DIGIT_OF[names[:, 1]] + _DIGIT_OF[names[:, 2]]
    system[prn < 1] = _UNKNOWN
    used = system >= 0
    typed = used & (epochs.layout.count[system] > 0)
    epochs.text.skipped["SBAS and NavIC records"] += int(np.sum(system == _UNUSED))
    epochs.text.skipped["records with an unreadable satellite"] += int(np.sum(system == _UNKNOWN))
    epochs.text.skipped["records of a system with no observation types"] += int(np.sum(used & ~typed))
    return epoch[typed], line[typed], system[typed], prn[typed]


def _read_block(epochs: Epochs, block: Block) -> Observations:
    layout, skipped = epochs.layout, epochs.text.skipped
    epoch, line, system, prn = _records(epochs, block)
    start, length = epochs.start, epochs.length
    origin = stop = 0
    if len(line):
        last = line[-1] + epochs.header.lines_per_record - 1
        origin, stop = start[line[0]], start[last] + length[last]
    fields = Fields(epochs.text.data[origin:stop])

    name_width = 3 if epochs.text.version >= 3 else 0
    cut = (length[line] > name_width) & ((length[line] - name_width - 1) % FIELD < VALUE - 1)
    cut &= epochs.bytes[start[line] + length[line] - 1] > 32
    skipped[Loss("values cut short")] += int(cut.sum())

    record, place = _counting(layout.count[system])
    signal = layout.first[system][record] + place

    def read(kind: int) -> tuple[np.ndarray, np.ndarray]:
        at = line[record] + layout.line[kind][signal] if layout.line.any() else line[record]
        column = layout.column[kind][signal]
        whole = column + VALUE <= length[at]
        values, lock = fields.read(np.where(whole, start[at] + (column - origin), fields.blank))
        if (layout.divisor != 1).any():
            values /= layout.divisor[kind][signal]
        return values, lock

    (code, _), (phase, lock) = read(0), read(1)
    kept = np.flatnonzero(~np.isnan(code) | ~(np.isnan(phase) | layout.needs_code[signal]))
    record, signal, lock = record[kept], signal[kept], lock[kept]
    doppler, strength = read(2)[0], read(3)[0]
    skipped["unreadable values"] += fields.unreadable

    frequency, step = layout.frequency[signal], layout.step[signal]
    divided = np.flatnonzero(step)
    frequency[divided] += step[divided] * layout.channel[prn[record[divided]]]
    epoch = epoch[record]
    return Observations(
        week=np.array(block.week),
        seconds=np.array(block.seconds),
        start=np.searchsorted(epoch, np.arange(len(block.count) + 1)),
        satellite=(100 * system + prn)[record],
        signal=layout.signal[signal],
        frequency_hz=frequency,
        code_m=code[kept],
        phase_cycles=phase[kept],
        doppler_hz=doppler,
        cn0_dbhz=strength,
        slip=((lock & 1) != 0) | np.array(block.power_failure)[epoch],
        half_cycle=(lock & 2) != 0,
    )
