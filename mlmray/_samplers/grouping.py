"""Give every draw its own block, and group the draws whose blocks share a decomposition.

Reusing one sampled block for many draws would make them dependent, and Hoeffding's bound would fail.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mlmray._kernels.arrays import Groups
from mlmray._samplers.cache import Cache
from mlmray._tables.decomposition import block_factors, deciding_symbols, fixed_symbols, normals_needed
from mlmray._tables.inputs import list_sequences, sample_sequences
from mlmray._tables.link import LinkTables, stacked
from mlmray._tables.trellis import fixed_fields
from mlmray._tables.window import Window

MOST_LISTED = 2**15
_LISTED_BYTES = 48 * 2**20
_SLICE_BYTES = 2**21


def list_groups(window: Window, limit: int = MOST_LISTED) -> tuple[np.ndarray, np.ndarray] | None:
    """Each group's symbols and probability, if they are few and their factors fit the cache together."""
    fixed = fixed_symbols(window)
    listed = list_sequences(window.point.code, window.symbol_times[fixed], limit)
    if listed is None or len(listed[0]) * 8 * len(window.matched[0]) * normals_needed(window) > _LISTED_BYTES:
        return None
    symbols = np.zeros((len(listed[0]), len(window.symbol_times)), np.int8)
    symbols[:, fixed] = listed[0]
    return symbols, listed[1]


def _distinct(window: Window, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blocks that need a decomposition, and which each row uses. A block and its negative share one."""
    deciding = deciding_symbols(window)
    keys = np.zeros_like(symbols)
    keys[:, deciding] = symbols[:, deciding] * symbols[:, deciding[:1]]
    packed = np.packbits(keys > 0, axis=1)
    _, first, which = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return keys[first], which


def _slice_length(window: Window) -> int:
    """How many blocks to decompose at once, so that LAPACK's inputs and outputs stay small."""
    return max(_SLICE_BYTES // (8 * (normals_needed(window) + len(window.symbol_times)) ** 2), 1)


def _decompose(link: LinkTables, keys: np.ndarray, cache: Cache) -> np.ndarray:
    cache.decompositions += len(keys)
    factors = np.empty((len(keys), len(link.single.path.noise.factor)))
    length = _slice_length(link.window)
    for start in range(0, len(keys), length):
        some = block_factors(link.window, link.shared, keys[start : start + length])
        factors[start : start + length] = stacked(some).reshape(len(some), -1)
    return factors


def _groups(link: LinkTables, symbols: np.ndarray, factor_of: np.ndarray, factors: np.ndarray) -> Groups:
    """With one draw in each."""
    fields = fixed_fields(link.window, symbols * bool(len(link.folded))).astype(np.float32)
    return Groups(np.ones(len(symbols), np.int64), symbols, fields, link.whole.written, factor_of, factors)


def _listing(link: LinkTables, cache: Cache) -> tuple[Groups, np.ndarray] | tuple[()]:
    listed = list_groups(link.window)
    if listed is None:
        return ()
    keys, factor_of = _distinct(link.window, listed[0])
    return _groups(link, listed[0], factor_of, _decompose(link, keys, cache)), listed[1]


def draw_groups(link: LinkTables, draws: int, rng: np.random.Generator, cache: Cache) -> Iterator[Groups]:
    window, model = link.window, link.window.point.key
    if listing := cache.get(("listing", model), lambda: _listing(link, cache)):
        groups, probabilities = listing
        yield groups._replace(draws=rng.multinomial(draws, probabilities))
        return

    # Too many to list: sample the blocks themselves, and cache their decompositions one by one.
    length, fixed = 4 * _slice_length(window), fixed_symbols(window)
    for start in range(0, draws, length):
        symbols = np.zeros((min(length, draws - start), len(window.symbol_times)), np.int8)
        symbols[:, fixed] = sample_sequences(window.point.code, window.symbol_times[fixed], len(symbols), rng)
        keys, factor_of = _distinct(window, symbols)
        names = [(model, np.packbits(key > 0).tobytes()) for key in keys]
        factors = [cache.find(name) for name in names]
        missing = [i for i, factor in enumerate(factors) if factor is None]
        for i, factor in zip(missing, _decompose(link, keys[missing], cache), strict=True):
            factors[i] = factor.copy()  # A view would keep the whole slice alive after its eviction.
            cache.keep(names[i], factors[i])
        yield _groups(link, symbols, factor_of, np.array(factors))
