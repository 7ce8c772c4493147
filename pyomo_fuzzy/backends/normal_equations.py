"""The equations of an interior-point step, in the variables alone: F' F / W ** 2, for the cones' functions F.

A cone with the head a and the members M adds (2 q q' - a a' + M' M) / size ** 2, where q = axis . F.
"""

from __future__ import annotations

import numpy as np

from pyomo_fuzzy.backends.band import Band, System
from pyomo_fuzzy.backends.cone_algebra import Cones, Scaling
from pyomo_fuzzy.program.affine import Affine, matrix_of


class NormalEquations:
    def __init__(self, cones: Cones, heads: Affine, members: Affine, equalities: Affine):
        self.cones, self.width, curved = cones, heads.width, heads.take(cones.curved)
        self.terms = Affine.stack([curved, members])
        self.term = np.r_[cones.curved, cones.count + np.arange(len(members))][self.terms.entry_rows]
        number = np.arange(len(curved))
        keys = np.r_[number, number.repeat(cones.sizes)][self.terms.entry_rows] * self.width + self.terms.matrix.indices
        entries, self.place = np.unique(keys, return_inverse=True)
        q = Affine(matrix_of(*np.divmod(entries, self.width), 1.0, (len(curved), self.width)), np.zeros(len(curved)))
        # These stay the same but for their weights. One with a single variable adds only to the diagonal.
        steady = Affine.stack([heads, members])
        # The band is positive definite only if each a is where its q is.
        lengths = steady.counts.copy()
        lengths[cones.curved] = q.counts
        self.is_wide, self.lone = lengths > 1, np.flatnonzero((lengths <= 1) & (steady.counts == 1))
        self.wide, lone = steady.take(self.is_wide), steady.take(self.lone).matrix
        self.lone_columns, self.lone_squares = lone.indices, lone.data**2
        has_own = np.bincount(self.lone_columns, minlength=self.width) > 0
        self.band = Band(Affine.stack([q, self.wide]), np.r_[q.counts, lengths[self.is_wide]], has_own, equalities)

    def factorised(self, scaling: Scaling) -> System:
        cones, weight = self.cones, scaling.size**-2
        q = np.bincount(self.place, scaling.axis[self.term] * self.terms.matrix.data)
        weights = np.concatenate([weight, cones.spread(weight)])
        weights[cones.curved] *= -1
        return self.band.factorised(
            np.concatenate([q, self.wide.matrix.data]),
            np.concatenate([2 * weight[cones.curved], weights[self.is_wide]]),
            np.bincount(self.lone_columns, self.lone_squares * weights[self.lone], self.width),
        )
