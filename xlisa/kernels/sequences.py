"""Sequences packed into words, and what can be counted on them.

A step is a symbol: a Moran class from 0 to 4, or `GAP`. It is packed into four bits, chosen so that two
symbols differ in twice as many bits as their improved Hamming cost.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import intrinsic

from xlisa.kernels.jit import inline, kernel

GAP = 5
CLASSES = 5
_NIBBLES = np.array([0b0101, 0b1111, 0b0000, 0b0011, 0b1100, 0b0110], np.uint64)
_SYMBOLS = np.zeros(16, np.uint8)
_SYMBOLS[_NIBBLES] = np.arange(len(_NIBBLES))


@intrinsic
def _popcount(context: Any, word: Any = None) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@kernel
def pack(symbols: np.ndarray) -> np.ndarray:
    """(steps, places) symbols as (places, words)."""
    steps, places = symbols.shape
    words = np.zeros((places, (steps + 15) // 16), np.uint64)
    for step in range(steps):
        word, shift = step // 16, np.uint64(60 - 4 * (step % 16))
        for place in range(places):
            words[place, word] |= _NIBBLES[symbols[step, place]] << shift
    return words


@kernel
def unpack(words: np.ndarray, steps: int) -> np.ndarray:
    """(places, words) as (places, steps) symbols."""
    symbols = np.empty((len(words), steps), np.uint8)
    for place in range(len(words)):
        for step in range(steps):
            nibble = words[place, step // 16] >> np.uint64(60 - 4 * (step % 16))
            symbols[place, step] = _SYMBOLS[nibble & np.uint64(15)]
    return symbols


@kernel
def hashes(words: np.ndarray) -> np.ndarray:
    """Sixty-four well-mixed bits for each sequence, by SplitMix64's finaliser."""
    mixed = np.empty(len(words), np.uint64)
    for row in range(len(words)):
        state = np.uint64(0)
        for word in range(words.shape[1]):
            state = (state ^ words[row, word]) + np.uint64(0x9E3779B97F4A7C15)
            state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            state ^= state >> np.uint64(31)
        mixed[row] = state
    return mixed


@inline
def _same(words: np.ndarray, one: int, other: int) -> bool:
    differs = np.uint64(0)
    for word in range(words.shape[1]):
        differs |= words[one, word] ^ words[other, word]
    return bool(differs == 0)


@kernel
def distinct(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row where each distinct sequence first occurs, and each row's position among those."""
    size = 2
    while size < 2 * len(words):
        size *= 2
    table, mixed = np.full(size, -1, np.int64), hashes(words)
    firsts, positions, found = np.empty(len(words), np.int64), np.empty(len(words), np.int64), 0
    for row in range(len(words)):
        slot = np.int64(mixed[row] & np.uint64(size - 1))
        while table[slot] >= 0 and not _same(words, firsts[table[slot]], row):
            slot = (slot + 1) & (size - 1)
        if table[slot] < 0:
            table[slot], firsts[found] = found, row
            found += 1
        positions[row] = table[slot]
    return firsts[:found], positions


@inline
def _costs(sequence: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """The bits in which a sequence differs from the first of the (words, sequences) `columns`."""
    out[:] = 0
    for word in range(len(sequence)):
        own, others = sequence[word], columns[word]
        for other in range(len(out)):
            out[other] += _popcount(own ^ others[other])


@kernel
def nearest(words: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The nearest of up to 65,536 centres to each sequence; the first of those that tie."""
    columns, bits = np.ascontiguousarray(centres.T), np.empty(len(centres), np.uint32)
    found = np.empty(len(words), np.int32)
    for row in range(len(words)):
        _costs(words[row], columns, bits)
        # With the position in the low bits, this is a plain minimum, which vectorises.
        least = np.uint32(0xFFFFFFFF)
        for centre in range(len(bits)):
            least = min(least, np.uint32((bits[centre] << np.uint32(16)) | np.uint32(centre)))
        found[row] = least & np.uint32(0xFFFF)
    return found


@kernel
def spread_centres(words: np.ndarray, appeal: np.ndarray, count: int) -> np.ndarray:
    """Pick distinct rows in turn, each the greatest in appeal times distance from those picked."""
    columns, bits = np.ascontiguousarray(words.T), np.empty(len(words), np.uint32)
    score = np.full(len(words), np.inf)
    picked, best = np.empty(count, np.int64), np.argmax(appeal)
    for turn in range(count):
        picked[turn] = best
        _costs(words[best], columns, bits)
        for row in range(len(words)):
            score[row] = min(score[row], appeal[row] * bits[row])
        best = np.argmax(score)
    return picked


@kernel
def pair_costs(words: np.ndarray, weights: np.ndarray, steps: int) -> np.ndarray:
    """For each summed cost from 0 to 2 x steps, the weight of the pairs of different rows that have it."""
    columns, bits = np.ascontiguousarray(words.T), np.empty(len(words), np.uint32)
    # Equal costs come in runs, and additions to one counter would wait for each other.
    lanes, total = np.zeros((4 * steps + 1, 4)), np.zeros(2 * steps + 1)
    for row in range(1, len(words)):
        _costs(words[row], columns, bits[:row])
        for other in range(row):
            lanes[bits[other], other & 3] += weights[other]
        for cost in range(len(total)):
            for lane in range(4):
                total[cost] += weights[row] * lanes[2 * cost, lane]
                lanes[2 * cost, lane] = 0
    return total


@kernel
def add_classes(sequences: np.ndarray, groups: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add (places, steps) symbols to the (groups, steps, symbols) counts `out`."""
    for place in range(len(sequences)):
        for step in range(sequences.shape[1]):
            out[groups[place], step, sequences[place, step]] += weights[place]


@kernel
def add_patterns(
    sequences: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    longest: int,
    primary: bool,
    out: np.ndarray,
) -> None:
    """Add the patterns of (places, steps) symbols to the (groups, patterns) counts `out`.

    A pattern's number is its classes read in bijective base 5, so that 0 is the empty pattern.
    """
    steps = sequences.shape[1]
    for place in range(len(sequences)):
        sequence, counts, weight = sequences[place], out[groups[place]], weights[place]
        for start in range(steps):
            number = 0
            for step in range(start, min(start + longest, steps)):
                symbol = sequence[step]
                if symbol == GAP or (primary and step > start and symbol == sequence[start]):
                    break
                number = number * CLASSES + symbol + 1
                counts[number] += weight


def pattern_count(longest: int) -> int:
    """How many numbers `add_patterns` uses."""
    return (CLASSES ** (longest + 1) - 1) // (CLASSES - 1)
