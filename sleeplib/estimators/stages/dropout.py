"""Dropout masks from Philox 4x32 (Salmon et al. 2011), drawn as TensorFlow's ``stateless_dropout`` draws them.

A seed thus means the same in both, and a test can hold our training against TensorFlow's step by step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sleeplib.core import FloatArray

_WORD = 0xFFFFFFFF
_MANTISSA = 2**23
_SEEDING_KEY = (0x3EC8F720, 0x02461E29)


def _philox(counter: tuple[Any, ...], key: tuple[int, ...]) -> tuple[Any, ...]:
    """Four random words from four that count. Each may be an integer, or an array of ``uint64``."""
    for _ in range(10):
        first, third = 0xD2511F53 * counter[0], 0xCD9E8D57 * counter[2]
        counter = third >> 32 ^ counter[1] ^ key[0], third & _WORD, first >> 32 ^ counter[3] ^ key[1], first & _WORD
        key = (key[0] + 0x9E3779B9) & _WORD, (key[1] + 0xBB67AE85) & _WORD
    return counter


def dropout_mask(shape: tuple[int, int], share: float, seed: Sequence[int]) -> FloatArray:
    """Zero in about ``share`` of the places, and elsewhere what keeps the mean at 1. Seeds are below 2³²."""
    mixed, size = _philox((seed[0], 0, seed[1], 0), _SEEDING_KEY), shape[0] * shape[1]
    words = np.column_stack(_philox((np.arange(-(-size // 4), dtype=np.uint64), 0, *mixed[2:]), mixed[:2]))
    uniform = (words.ravel()[:size] % _MANTISSA).astype(np.float32) / _MANTISSA
    return (uniform >= share).reshape(shape) * np.float32(1 / (1 - share))
