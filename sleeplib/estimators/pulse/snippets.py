"""Sliding templates along three axes, for several poses at once, as matrix products.

A snippet is the ``LENGTH`` samples around one sample. Neighbouring ones overlap, so a row holds several only once.
Rows lie in stacks, each of one pose: BLAS multiplies so few without first copying them, which is twice as fast.
What is known of each snippet has the shape ``(stacks, rows, templates, snippets in a row)``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleeplib.core import BoolArray, FloatArray, IntArray

LENGTH = 25
_HALF, _SIZE = LENGTH // 2, 3 * LENGTH
_IN_A_ROW, _ROWS = 8, 64
_WIDTH = _SIZE + 3 * (_IN_A_ROW - 1)
_SHIFTS = np.arange(_IN_A_ROW)[:, None]
_PLACES = np.arange(_SIZE) + 3 * _SHIFTS  # of each snippet in its row
_EARLIER, _LATER = (extreme.outer(np.arange(_SIZE), np.arange(_SIZE)) for extreme in (np.minimum, np.maximum))
_AS_FAR_APART = _EARLIER % 3 * _SIZE + _LATER - _EARLIER // 3 * 3  # the like pair that begins in the first sample


@dataclass(frozen=True, eq=False)
class Snippets:
    rows: FloatArray
    is_filling: BoolArray  # for each row: it only fills up its pose's last stack
    owners: IntArray  # each stack's pose
    members: FloatArray  # for each pose, 1 at its stacks
    covariances: FloatArray  # of each pose's snippets

    @classmethod
    def cut(cls, poses: Sequence[FloatArray]) -> "Snippets":
        """Each pose has the shape ``(n, 3)``, with n a multiple of 8, and is zero beyond its ends."""
        lengths = np.array([len(pose) for pose in poses])
        stacks = -(-(lengths + LENGTH) // (_ROWS * _IN_A_ROW))
        firsts, owners = (stacks.cumsum() - stacks) * _ROWS * _IN_A_ROW, np.arange(len(poses)).repeat(stacks)
        padded = np.zeros((len(owners) * _ROWS * _IN_A_ROW + 2 * LENGTH, 3), np.float32)
        is_filling = np.ones(len(owners) * _ROWS, bool)
        for first, pose in zip(firsts.tolist(), poses, strict=True):
            padded[first + 2 * _HALF :][: len(pose)] = pose
            is_filling[first // _IN_A_ROW :][: len(pose) // _IN_A_ROW] = False
        every = np.lib.stride_tricks.sliding_window_view(padded.ravel(), _WIDTH)[::3]
        rows = every[_HALF::_IN_A_ROW][: len(is_filling)].copy().reshape(-1, _ROWS, _WIDTH)
        members = (owners == np.arange(len(poses))[:, None]).astype(np.float32)

        # Two places in a snippet covary by their distance alone, but for the few snippets that the ends cut off.
        products = np.tensordot(members, rows[..., : 3 * _IN_A_ROW].swapaxes(1, 2) @ rows, axes=1)
        with_first = products[:, _PLACES[:, :3, None], _PLACES[:, None]].sum(axis=1, dtype=float)
        beyond = np.column_stack([firsts, firsts + lengths + _HALF])[..., None] + np.arange(_HALF)
        cut_off = every[beyond.reshape(len(poses), -1), :_SIZE].astype(float)
        sums = with_first.reshape(len(poses), -1).take(_AS_FAR_APART, axis=1) - cut_off.swapaxes(1, 2) @ cut_off
        return cls(rows, is_filling.reshape(-1, _ROWS), owners, members, sums / lengths[:, None, None])

    def slide(self, templates: FloatArray) -> FloatArray:
        """Each snippet's product with its pose's templates, which have the shape ``(poses, templates, 3 * LENGTH)``."""
        shifted = np.zeros((len(templates), _WIDTH, templates.shape[1], _IN_A_ROW), np.float32)
        shifted[:, _PLACES, :, _SHIFTS] = templates.transpose(2, 0, 1)
        by_pose = shifted.reshape(len(templates), _WIDTH, -1)
        products = self.rows @ (by_pose if len(by_pose) == 1 else by_pose[self.owners])
        return products.reshape(*self.is_filling.shape, -1, _IN_A_ROW)

    def mute_filling(self, weights: FloatArray) -> FloatArray:
        """Zero, in place, the weights of the snippets that are no pose's."""
        weights[self.is_filling] = 0
        return weights

    def total(self, weights: FloatArray) -> FloatArray:
        """The sum for each pose and template. A product sums short rows far sooner than ``sum`` does."""
        by_stack = np.ones(_ROWS, np.float32) @ weights.reshape(*self.is_filling.shape, -1)
        return (self.members @ by_stack).reshape(len(self.members), -1, _IN_A_ROW).sum(axis=-1)

    def gather(self, weights: FloatArray) -> FloatArray:
        """The weighted sum of each pose's snippets, in the shape of templates."""
        by_stack = weights.reshape(*self.is_filling.shape, -1).swapaxes(1, 2) @ self.rows
        by_pose = (self.members @ by_stack.reshape(len(by_stack), -1)).reshape(
            len(self.members), -1, _IN_A_ROW * _WIDTH
        )
        return by_pose.take(_SHIFTS * _WIDTH + _PLACES, axis=2).sum(axis=2)

    def in_order(self, products: FloatArray) -> FloatArray:
        """One template's products as a series in time."""
        return products[~self.is_filling].ravel()
