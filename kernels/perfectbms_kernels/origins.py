"""Each sample's own random numbers, which can be read in any order and any number of times.

Sample `i` takes one word of xoshiro256++, its origin, from the stream of its block. The origin seeds
a SplitMix64 sequence, whose n-th word is a function of n. So going further into the past reuses
the randomness already drawn without storing it, and no sample depends on what another consumed.
"""

from numpy import uint64

from .arrays import Bits
from .compiler import inline, kernel
from .generator import GOLDEN, mix, next_bits, open_stream

BLOCK = 1024


@kernel
def fill_origins(key: Bits, first: int, out: Bits) -> None:
    """The origins of the samples from `first` on."""
    filled = 0
    while filled < len(out):
        block, skipped = divmod(first + filled, BLOCK)
        stream = open_stream(key, block)
        for _ in range(skipped):
            stream = next_bits(stream)[1]
        count = min(BLOCK - skipped, len(out) - filled)
        for i in range(uint64(filled), uint64(filled + count)):
            out[i], stream = next_bits(stream)
        filled += count


@inline
def nth_bits(origin: uint64, n: int) -> uint64:
    """Word `n`, from 0, of the SplitMix64 sequence seeded by `origin`."""
    return mix(origin + (uint64(n) + uint64(1)) * GOLDEN)
