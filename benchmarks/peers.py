"""Each benchmark as an expert would derive it by hand. A builder returns the function that solves what it built."""

import numpy as np
from families import QUANTILE, RATIO_NOISE, RATIO_POSSIBILITY, RATIO_SPREAD
from scipy import sparse


def _cones(cp, data, x):
    """All the rows as one vectorised constraint."""
    rows, terms = data.columns.shape
    place = (np.arange(rows)[:, None] * (terms + 1) + np.arange(terms)).ravel()
    members = sparse.csr_array(
        (QUANTILE * data.std.ravel(), (place, data.columns.ravel())), (rows * (terms + 1), x.size)
    )
    constant = np.c_[np.zeros((rows, terms)), QUANTILE * data.limit_std].ravel()
    stacked = cp.reshape(members @ x + constant, (terms + 1, rows), order="F")
    return [cp.SOC(data.limit - data.matrix @ x, stacked, axis=0), x >= 0, x <= 10]


def cvxpy_planning(data, solver):
    import cvxpy as cp

    x = cp.Variable(len(data.gain))
    problem = cp.Problem(cp.Maximize(data.gain @ x), _cones(cp, data, x))
    return lambda: problem.solve(solver=solver)


def cvxpy_bisection(data, solver):
    import cvxpy as cp

    x, level = cp.Variable(len(data.gain)), cp.Parameter(nonneg=True)
    reach = RATIO_SPREAD * (1 - RATIO_POSSIBILITY)
    gain, effort = data.gain * (1 + reach), data.effort * (1 - reach)
    noise = cp.hstack([cp.multiply(RATIO_NOISE * data.gain, x), level * cp.multiply(RATIO_NOISE * data.effort, x)])
    margin = gain @ x - level * (effort @ x + data.overhead) - QUANTILE * cp.norm(noise)
    problem = cp.Problem(cp.Maximize(margin), _cones(cp, data, x))

    def solve():
        low, high = 0.0, float((gain / effort).max())
        while high - low > 1e-6 * high:
            level.value = (low + high) / 2
            low, high = (level.value, high) if problem.solve(solver=solver) >= 0 else (low, level.value)
        return (low + high) / 2

    return solve


def cvxpy_quasiconvex(data, solver):
    import cvxpy as cp

    x = cp.Variable(len(data.gain), nonneg=True)
    problem = cp.Problem(
        cp.Maximize(data.gain @ x / (data.effort @ x + data.overhead)),
        [data.matrix @ x <= data.limit, x <= 10],
    )
    return lambda: problem.solve(solver=solver, qcp=True)


def cvxpy_portfolio(data, solver):
    import cvxpy as cp

    mean, covariance = data
    x = cp.Variable(len(mean), nonneg=True)
    problem = cp.Problem(
        cp.Maximize(mean @ x - QUANTILE * cp.norm(np.linalg.cholesky(covariance).T @ x)), [cp.sum(x) == 1]
    )
    return lambda: problem.solve(solver=solver)


def _rsome_solve(model):
    from rsome import eco_solver

    model.solve(eco_solver, display=False)
    return model.get()


def rsome_planning(data):
    import rsome
    from rsome import ro

    model = ro.Model()
    x = model.dvar(len(data.gain))
    model.max(data.gain @ x)
    model.st(x >= 0, x <= 10)
    for columns, mean, std, limit, limit_std in zip(
        data.columns, data.mean, data.std, data.limit, data.limit_std, strict=True
    ):
        members = np.vstack([np.diag(std), np.zeros(len(std))]) @ x[columns] + np.r_[np.zeros(len(std)), limit_std]
        model.st(mean @ x[columns] + QUANTILE * rsome.norm(members) <= limit)
    return lambda: _rsome_solve(model)


def rsome_portfolio(data):
    import rsome
    from rsome import ro

    mean, covariance = data
    model = ro.Model()
    x = model.dvar(len(mean))
    model.max(mean @ x - QUANTILE * rsome.norm(np.linalg.cholesky(covariance).T @ x))
    model.st(x >= 0, x.sum() == 1)
    return lambda: _rsome_solve(model)


def _on_scip(pyo, m):
    def solve():
        pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(m))
        return pyo.value(m.objective)

    return solve


def pyomo_planning(data):
    import pyomo.environ as pyo

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(data.gain)), bounds=(0, 10))
    m.objective = pyo.Objective(expr=sum(data.gain[j] * m.x[j] for j in m.x), sense=pyo.maximize)

    @m.Constraint(range(len(data.limit)))
    def rows(m, i):
        terms = list(zip(data.columns[i].tolist(), data.mean[i].tolist(), data.std[i].tolist(), strict=True))
        variance = sum(std**2 * m.x[j] ** 2 for j, _, std in terms) + data.limit_std[i] ** 2
        return sum(mean * m.x[j] for j, mean, _ in terms) + QUANTILE * pyo.sqrt(variance) <= data.limit[i]

    return _on_scip(pyo, m)


def pyomo_portfolio(data):
    import pyomo.environ as pyo

    mean, covariance = data
    # In per cent, or SCIP's tolerance on the squares would cost the optimum's sixth digit.
    root, m = 100 * np.linalg.cholesky(covariance), pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(len(mean)), domain=pyo.NonNegativeReals), pyo.Var(range(len(mean)))
    m.risk = pyo.Var(domain=pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.factor = pyo.Constraint(
        range(len(mean)), rule=lambda m, k: m.y[k] == sum(root[j, k] * m.x[j] for j in range(k, len(mean)))
    )
    m.cone = pyo.Constraint(expr=sum(y**2 for y in m.y.values()) <= m.risk**2)
    m.objective = pyo.Objective(expr=sum(mean[j] * m.x[j] for j in m.x) - QUANTILE * m.risk / 100, sense=pyo.maximize)
    return _on_scip(pyo, m)


def pyomo_knapsack(numbers, squared):
    import pyomo.environ as pyo

    profit, mean, variance = numbers[3:].reshape(-1, 3).T.tolist()
    m = pyo.ConcreteModel()
    m.x, m.risk = pyo.Var(range(len(mean)), domain=pyo.Binary), pyo.Var(domain=pyo.NonNegativeReals)
    squares = sum(variance[j] * m.x[j] ** 2 for j in m.x)
    m.cone = pyo.Constraint(expr=squares <= m.risk**2 if squared else pyo.sqrt(squares) <= m.risk)
    m.fits = pyo.Constraint(expr=sum(mean[j] * m.x[j] for j in m.x) + QUANTILE * m.risk <= numbers[1])
    m.objective = pyo.Objective(expr=sum(profit[j] * m.x[j] for j in m.x), sense=pyo.maximize)
    return _on_scip(pyo, m)


def highs_lp(gain, matrix, row_lower, row_upper, lower=0.0):
    """Maximises, with HiGHS's default options."""
    import highspy

    highs, matrix = highspy.Highs(), sparse.csr_array(matrix)
    highs.setOptionValue("output_flag", False)
    highs.addVars(len(gain), np.full(len(gain), lower), np.full(len(gain), np.inf))
    highs.changeColsCost(len(gain), np.arange(len(gain), dtype=np.int32), -gain)
    highs.addRows(len(row_upper), row_lower, row_upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def solve():
        highs.run()
        return -highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else np.nan

    return solve


def highs_oblique(data):
    """The paper's LP: D' (plus - minus) = x for each row."""
    rows, size = data.centre.shape
    reach = data.necessity * data.spread
    links = sparse.block_diag([np.hstack([matrix.T, -matrix.T]) for matrix in data.matrices])
    loads = sparse.block_diag([row[None] for row in np.hstack([data.centre + reach, reach - data.centre])])
    matrix = sparse.block_array([[-sparse.vstack([sparse.eye_array(size)] * rows), links], [None, loads]])
    zero = np.zeros(rows * size)
    return highs_lp(np.r_[data.gain, zero, zero], matrix, np.r_[zero, np.full(rows, -np.inf)], np.r_[zero, data.limit])


def highs_charnes_cooper(data):
    size = len(data.gain)
    rows = sparse.vstack([data.matrix, sparse.eye_array(size)])
    limit = np.r_[data.limit, np.full(size, 10.0)]
    matrix = sparse.block_array([[rows, -limit[:, None]], [data.effort[None], np.array([[data.overhead]])]])
    # Normalised so that t is near 1.
    return highs_lp(
        np.r_[data.gain, 0] / data.overhead,
        matrix,
        np.r_[np.full(len(limit), -np.inf), data.overhead],
        np.r_[0 * limit, data.overhead],
    )
