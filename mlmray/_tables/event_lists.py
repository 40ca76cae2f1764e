"""Make, join and order lists of error events."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.event_arrays import ONES, Block, Events


def empty_events(count: int, entries: int) -> Events:
    return Events(
        ends=np.zeros((count + 1, 2), np.int64),
        symbols=np.zeros(entries, np.int32),
        levels=np.zeros(entries, np.uint8),
        rows=np.zeros(entries, np.int32),
        weights=np.zeros(entries),
        threshold=np.zeros(count),
        log_share=np.zeros(count),
    )


def joined(parts: list[tuple[Events, int]]) -> Events:
    """So many first events of each part, in one table."""
    ends, columns = [np.zeros((1, 2), np.int64)], []
    offset = ends[0][0]
    for events, count in parts:
        symbols, rows = events.ends[count]
        ends.append(events.ends[1 : count + 1] + offset)
        offset = offset + events.ends[count]
        sizes = symbols, symbols, rows, rows, count, count
        columns.append([array[:size] for array, size in zip(events[1:], sizes, strict=True)])
    return Events(np.concatenate(ends), *map(np.concatenate, zip(*columns, strict=True)))


def mirrored(events: Events, levels: int) -> Events:
    """The same, with every symbol and all the noise negated."""
    reversed_levels = np.packbits(np.unpackbits(events.levels, bitorder="little")) >> (8 - levels)
    return events._replace(levels=reversed_levels, weights=-events.weights)


def as_guide(paths: np.ndarray, block: Block, levels: int) -> np.ndarray:
    """The paths of one instant's search, with the mirror images that it leaves out, in a guide's order."""
    if block.boundary != ONES:
        positions, start, end = np.arange(paths.shape[1]), paths[:, -2:-1], paths[:, -1:]
        is_coded = (block.code_first <= positions) & (positions <= block.code_last)
        is_taken = (start - (block.code_first < start) <= positions) & (positions <= end)
        images = np.where(is_taken, np.where(is_coded, 3, 2 * levels - 2) - paths, paths)
        paths = np.vstack([paths, images.astype(paths.dtype)])
    return paths[np.lexsort([*paths.T[-3::-1], paths[:, -2]])]


def by_share(events: Events) -> Events:
    """Largest first. Shares that differ only by rounding keep their order, as on any other machine."""
    order = np.argsort(-np.round(events.log_share, 4), kind="stable")
    sizes = np.diff(events.ends, axis=0)[order]
    ends = np.vstack([[0, 0], np.cumsum(sizes, axis=0)])
    symbols, rows = (
        np.repeat(events.ends[order, i] - ends[:-1, i], sizes[:, i]) + np.arange(ends[-1, i])
        for i in range(2)
    )
    picks = symbols, symbols, rows, rows, order, order
    return Events(ends, *(array[pick] for array, pick in zip(events[1:], picks, strict=True)))


def allowed_levels(events: Events, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbols that some event constrains, and for each of them and each level, a bit for each event."""
    count = len(events.threshold)
    constrained, which = np.unique(events.symbols, return_inverse=True)
    masks = np.zeros((len(constrained), count + -count % 64), np.uint8)
    masks[:, :count] = 255
    np.bitwise_and.at(masks, (which, np.repeat(np.arange(count), np.diff(events.ends[:, 0]))), events.levels)
    bits = [np.packbits(masks >> level & 1, axis=1, bitorder="little") for level in range(levels)]
    return constrained, np.ascontiguousarray(np.stack(bits, axis=1)).view("<u8")
