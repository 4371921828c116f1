"""Belief propagation with ordered statistics, for faults that are not graphlike."""

import numpy as np
import scipy.sparse
import scipy.special

from surface_gkp_stim.inputs import Array, InputError
from surface_gkp_stim.matching.engines import Engine, NoSolutionError

_ITERATIONS = 30
_OSD_ORDER = 7


class BpOsdEngine(Engine):
    needs_graph = False

    def __init__(self, detectors: scipy.sparse.csc_matrix, observables: scipy.sparse.csc_matrix) -> None:
        super().__init__(detectors, observables)
        try:
            import ldpc
        except ImportError:
            raise InputError(
                "gkp-bposd needs the ldpc package. Install it with `pip install ldpc`."
            ) from None
        self._decoder = None
        if detectors.nnz:
            checks = scipy.sparse.csr_matrix(detectors)
            # The order cannot exceed the number of free columns.
            order = min(_OSD_ORDER, max(0, checks.shape[1] - checks.shape[0]))
            self._decoder = ldpc.BpOsdDecoder(
                checks,
                error_rate=0.01,
                max_iter=_ITERATIONS,
                bp_method="minimum_sum",
                ms_scaling_factor=0.625,
                osd_method="osd_cs" if order else "osd_0",
                osd_order=order,
            )

    def choose(self, weights: Array, detection_events: Array) -> Array:
        chosen = np.zeros((len(detection_events), self.detectors.shape[1]), np.uint8)
        for shot, fired in enumerate(detection_events):
            row = weights[shot, : chosen.shape[1]].astype(np.float64)
            chosen[shot] = row < 0
            unexplained = fired ^ self.detectors @ chosen[shot] & 1
            if self._decoder is not None and unexplained.any():
                self._decoder.update_channel_probs(scipy.special.expit(-np.abs(row)))
                chosen[shot] ^= self._decoder.decode(unexplained).astype(np.uint8)
            if np.any(fired ^ self.detectors @ chosen[shot] & 1):
                raise NoSolutionError(shot)
        return chosen.view(np.bool_)
