"""Every model, with its class and the solver that it is measured against."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from . import convex, linear, nonconvex, structured

HIGHS, SCIP = "highs", "scip_direct"


class Model(NamedTuple):
    fill: Callable
    kind: str
    peer: str

    def build(self):
        m = pyo.ConcreteModel(self.fill.__name__)
        self.fill(m, np.random.default_rng(1))
        return m


_CLASSES = [
    ("LP", HIGHS, [linear.transport, linear.diet, linear.storage]),
    ("MILP", HIGHS, [linear.lot_sizing, linear.job_shop, linear.facility_location, linear.set_cover]),
    ("MILP", HIGHS, [linear.unit_commitment, linear.knapsack, linear.salesman]),
    ("convex QP", HIGHS, [convex.markowitz, convex.least_squares, convex.smooth_path]),
    ("convex NLP", SCIP, [convex.entropy, convex.weber, convex.parallel_queues]),
    ("geometric", SCIP, [convex.geometric]),
    ("convex MINLP", SCIP, [convex.cardinality_portfolio, convex.constrained_layout, convex.process_synthesis]),
    ("convex MINLP", SCIP, [convex.identical_machines]),
    ("non-convex NLP", SCIP, [nonconvex.pooling, nonconvex.circle_packing, nonconvex.heat_exchangers]),
    ("non-convex NLP", SCIP, [nonconvex.box_qp, nonconvex.defined_deviation, nonconvex.concave_transport]),
    ("non-convex NLP", SCIP, [nonconvex.spread_points, nonconvex.himmelblau, nonconvex.decay_fit]),
    ("non-convex NLP", SCIP, [nonconvex.fishery, nonconvex.economies_of_scale]),
    ("non-convex MINLP", SCIP, [nonconvex.risk_pooling, nonconvex.pressure_vessel]),
    ("linear ratio", SCIP, [nonconvex.yield_per_hour, nonconvex.assortment]),
    ("SOS", SCIP, [structured.exclusive_projects, structured.buy_or_sell]),
    ("Piecewise", SCIP, [structured.discounts_sos2, structured.many_tariffs]),
    ("Piecewise", HIGHS, [structured.discounts_incremental]),
    ("GDP", HIGHS, [structured.disjunctive_shop, structured.strip_packing]),
    ("GDP", SCIP, [structured.disjunctive_layout]),
    ("DAE", HIGHS, [structured.farthest_stop]),
    ("DAE", SCIP, [structured.tracking, structured.batch_reactor]),
]
MODELS = {fill.__name__: Model(fill, kind, peer) for kind, peer, fills in _CLASSES for fill in fills}
