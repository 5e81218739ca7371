"""From a user's seed to the key of the engine's generator."""

import secrets
import zlib

import numpy as np

from perfectbms_kernels.arrays import Bits

from . import checks


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or draw one that is short enough to survive JSON and spreadsheets."""
    return secrets.randbits(48) if seed is None else checks.whole(seed, "the seed")


def stream_key(seed: int, purpose: str) -> Bits:
    """The generator's key. One seed gives unrelated streams for different purposes."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()),))
    return sequence.generate_state(4, np.uint64).astype(np.uint64)
