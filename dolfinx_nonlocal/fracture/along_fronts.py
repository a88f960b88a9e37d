"""Smoothing values along a front, and how K follows the front's own advance. Lengths are in spacings."""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.fronts import Front
from dolfinx_nonlocal.fracture.driving import Speeds
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# In horizons: the most that the sites of a front are apart, and the parts into which a step is divided.
_APART, _PART = 0.8, 0.03


class Sites(NamedTuple):
    """Evenly spaced places along one front. Those of an open front include its ends."""

    front: Front
    places: Array

    @classmethod
    def along(cls, front: Front, horizon: float) -> "Sites":
        """The sites of a front."""
        length = front.marks[-1]
        count = max(int(length / (_APART * horizon) + 0.97), 6 if front.is_closed else 2)
        return cls(front, np.linspace(0, length, count + 1)[: count + (not front.is_closed)])

    def filled(self, values: Array, known: Array, places: Array | None = None) -> Array:
        """Rows of values at some places, or at every site, from straight lines between the known ones."""
        period, places = (
            self.front.marks[-1] if self.front.is_closed else None,
            self.places if places is None else places,
        )
        return np.column_stack(
            [np.interp(places, self.places[known], c[known], period=period) for c in values.T]
        )

    def smoothed(self, values: Array, width: float, degree: int, weights: Array | float = 1.0) -> Array:
        """Rows of values, each from a polynomial through those within about a width."""
        gaps, length = self.places - self.places[:, None], self.front.marks[-1]
        gaps = ((gaps + length / 2) % length - length / 2 if self.front.is_closed else gaps) / width
        terms = gaps[:, None] ** np.arange(degree + 1)[:, None]
        weighted = terms * (np.exp(-(gaps**2) / 2) * weights)[:, None]
        normal = weighted @ terms.mT + np.diag([0, *[1e-4] * degree])
        return np.linalg.solve(normal, weighted)[:, 0] @ values

    def influence(self, ways: Array, k: Array) -> Array:
        """The matrix from the sites' advances along some ways, to the change of the logarithm of their ``k``.

        It is Rice's first-order result (J. Appl. Mech. 52, 1985), with the kernel that is exact for a
        straight front and for a circle. A part that runs ahead is relieved, and a shift of the whole changes
        nothing. Beyond each end, an open front goes on as its mirror image.
        """
        own, count = self.front.at(self.places), len(self.places)
        points, others, which = own, ways, np.arange(count)
        for end, inner in () if self.front.is_closed else ((0, 1), (-1, -2)):
            half = np.arange(count)[:: 1 if end == 0 else -1][1 : count // 2 + 1]
            normal = unit_vectors(np.cross(ways[end], np.cross(own[inner] - own[end], ways[end])))
            points = np.vstack([points, own[half] - 2 * np.outer((own[half] - own[end]) @ normal, normal)])
            others, which = (
                np.vstack([others, ways[half] - 2 * np.outer(ways[half] @ normal, normal)]),
                np.r_[which, half],
            )
        step, gaps = self.places[1], np.linalg.norm(points - own[:, None], axis=2)
        # The nearest neighbours also stand for the part around a site itself.
        kernel = step * (1 + 0.5 * (gaps < 1.2 * step)) / (2 * np.pi * np.maximum(gaps, 0.8 * step) ** 2)
        kernel[range(count), range(count)] = 0
        k = np.maximum(k, k.max() / 3 + 1e-300)  # A closed or a weak site hardly moves, whatever its K does.
        kernel *= k[which] / k[:, None]
        return kernel @ np.eye(count)[which] - np.diag((kernel * (ways @ others.T)).sum(axis=1))


def advance(
    influence: Array, speeds: Speeds, ends: Array, holds: Array, horizon: float
) -> list[tuple[Array, Array]]:
    """The sites' advances and speeds after each small part of a step, in which K follows the fronts' shape.

    Speeds that were frozen for a whole step would make a front wavy. The step is over once any site reaches
    its entry of ``ends``. One that reaches its entry of ``holds`` stays there, and the others go on.
    """
    advances, parts = np.zeros(len(ends)), []
    now = speeds(np.ones(len(ends)))
    for _ in range(int(10 * ends.max() / (_PART * horizon)) + 10):
        if not (shares := now * (advances < holds)).any() or (advances >= ends * (1 - 1e-12)).any():
            break
        shares /= shares.max()
        part = min(_PART * horizon, ((ends - advances) / np.maximum(shares, 1e-100)).min())
        advances = np.minimum(advances + part * shares, holds)
        parts.append((advances, now := speeds(np.exp((influence @ advances).clip(-2, 2)))))
    return parts
