"""Placement by hash: balanced in expectation, and blind to the edges."""

import numpy as np

from ultrashard.columns.arrays import IntArray, WordArray, ints


def hash_shards(words: IntArray, shard_count: int) -> IntArray:
    """The shard of each 64-bit word, the same on every machine and in every release.

    The hash is the first output of SplitMix64 seeded with the word (Steele, Lea and Flood, "Fast
    Splittable Pseudorandom Number Generators", 2014), so keys in a run or at a stride spread as
    evenly as random ones. Expect it to cut 1 − 1/k of the edges.
    """
    return ints(scrambled(words) % np.uint64(shard_count))


def scrambled(words: IntArray) -> WordArray:
    """The first output of SplitMix64 seeded with each word."""
    mixed: WordArray = ints(words).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed
