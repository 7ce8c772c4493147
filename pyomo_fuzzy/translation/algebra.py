"""Arithmetic on forms: sums of coefficient * parameter * column. A nonlinear result gets a column, as an atom."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.core.base.boolean_var import BooleanVarData

from pyomo_fuzzy.errors import ModelError
from pyomo_fuzzy.numbers.shapes import Array
from pyomo_fuzzy.program import intervals
from pyomo_fuzzy.program.atoms import OPERATIONS

# In a term, NONE stands for "no parameter" or "no column".
NONE = -1
Form = dict[tuple[int, int], float]
# A sum of coefficient * column, as sorted pairs, so that equal atoms are found.
Linear = tuple[tuple[int, float], ...]
AtomKey = tuple[str, float, Linear, Linear]  # kind, exponent and two arguments
Domain = tuple[float, float, bool]  # two bounds, and whether the column is integer

# A bound from here on counts as no bound.
INFINITE = 1e30
_TINY = 1e-7
_NO_ATOM: AtomKey = ("", 0.0, (), ())
_WAY_OUT = "Declare the whole expression as one uncertain parameter."


def constant(number: float) -> Form:
    return {(NONE, NONE): float(number)} if number else {}


def single(column: int) -> Form:
    return {(NONE, column): 1.0}


def scaled(form: Form, factor: float) -> Form:
    return {key: factor * coefficient for key, coefficient in form.items()} if factor else {}


def without_zeros(form: Form) -> Form:
    return form if all(form.values()) else {key: coefficient for key, coefficient in form.items() if coefficient}


def total(*forms: Form) -> Form:
    result: Form = {}
    for form in forms:
        for key, coefficient in form.items():
            result[key] = result.get(key, 0.0) + coefficient
    return without_zeros(result)


def minus(left: Form, right: Form) -> Form:
    result = dict(left)
    for key, coefficient in right.items():
        result[key] = result.get(key, 0.0) - coefficient
    return without_zeros(result)


def negation(truth: Form) -> Form:
    return minus(constant(1), truth)


def constant_of(form: Form) -> float | None:
    """The form's value, if it is a crisp constant."""
    return form.get((NONE, NONE)) if len(form) == 1 else None if form else 0.0


def value_at(form: Form, x: Any) -> float:
    """The value of a crisp form."""
    return sum(size * (1.0 if column == NONE else x[column]) for (_, column), size in form.items())


def form_of(linear: Linear) -> Form:
    return {(NONE, column): coefficient for column, coefficient in linear}


def _linear(form: Form, size: float) -> Linear:
    return tuple(sorted((column, coefficient / size) for (_, column), coefficient in form.items()))


def _normalised(form: Form) -> tuple[Linear, float]:
    """A single term's coefficient is taken out, so that 2*x*y and 3*x*y share an atom."""
    size = next(iter(form.values())) if len(form) == 1 else 1.0
    return _linear(form, size), size


def domain_of(variable: Any) -> tuple[float | None, float | None, bool]:
    try:
        integer = variable.is_integer()
    except AttributeError:
        if isinstance(variable, BooleanVarData):
            return 0, 1, True
        raise
    if not integer and not variable.is_continuous():
        raise ModelError(f"{variable.name} has a domain with gaps. Use real, integer or binary variables.")
    try:
        lower, upper = variable.bounds
    except ValueError as error:
        raise ModelError(
            f"{variable.name} has a bound that is not a plain number. Write it as a constraint. ({error})"
        ) from None
    return lower, upper, integer


def _point_of_domain(kind: str, exponent: float, low: float, high: float) -> float | None:
    """An argument at which a function is smooth, or None if it is defined on all of [low, high]."""
    if kind == "asin":
        return None if low >= -1 and high <= 1 else 0.0
    if kind == "acosh":
        return None if low >= 1 else 2.0
    if kind == "power" and exponent % 1 == 0:
        return None if exponent > 0 or low > 0 or high < 0 else 1.0
    if kind in ("log", "power"):
        return None if low > 0 or (low == 0 and exponent > 0) else 1.0
    return None


class Algebra:
    def __init__(self) -> None:
        self.variables: list[Any] = []  # None for an atom, and for a column in `added`
        self.parameters: list[Any] = []
        self.atoms: dict[AtomKey, int] = {}
        self.added: dict[int, Domain] = {}
        self.declared: dict[int, tuple[float | None, float | None, bool]] = {}  # of the variables that were asked
        self.conditions: list[Form] = []  # what is being read matters only where these are all 1
        self.origins: Mapping[int, float] = {}  # by variable: its value where its column is 0
        # If there is a place for them, long sums get columns, and are not multiplied out with sums of parameters.
        self.totals: dict[Linear, int] | None = None
        self._keys: dict[int, AtomKey] = {}  # by column
        self._domains: dict[int, Domain] = {NONE: (1.0, 1.0, False)}

    def origin(self) -> Array | None:
        """For each column; None if they are all 0."""
        return np.array([self.origins.get(id(v), 0.0) for v in self.variables]) if self.origins else None

    def add_column(self, lower: float, upper: float, integer: bool = False) -> int:
        return self.add_columns(1, lower, upper, integer)[0]

    def add_columns(self, count: int, lower: float, upper: float, integer: bool = False) -> Sequence[int]:
        columns = range(len(self.variables), len(self.variables) + count)
        self.variables += [None] * count
        self.added |= (domains := dict.fromkeys(columns, (lower, upper, integer)))
        self._domains |= domains
        return columns

    @contextmanager
    def given(self, *conditions: Form) -> Iterator[None]:
        outer, self.conditions = self.conditions, [*self.conditions, *conditions]
        try:
            yield
        finally:
            self.conditions = outer

    def domain(self, column: int) -> Domain:
        """Found on demand, since few models need it while they are read."""
        if column not in self._domains and self.variables[column] is not None:
            lower, upper, integer = self.declared[column] = domain_of(self.variables[column])
            origin = self.origins.get(id(self.variables[column]), 0.0)
            self._domains[column] = (
                -math.inf if lower is None or lower <= -INFINITE else float(lower) - origin,
                math.inf if upper is None or upper >= INFINITE else float(upper) - origin,
                integer,
            )
        elif column not in self._domains:
            pending = []
            for key, atom in reversed(self.atoms.items()):
                if atom in self._domains:
                    break
                pending.append((key, atom))
            for key, atom in reversed(pending):
                self._domains[atom] = self._atom_domain(*key)
        return self._domains[column]

    def _atom_domain(self, kind: str, exponent: float, first: Linear, second: Linear) -> Domain:
        ends, others = (np.array(self.range(form_of(argument)))[:, None] for argument in (first, second))
        with np.errstate(all="ignore"):
            if kind == "product":
                low, high = intervals.product(ends[0], ends[1], others[0], others[1])
            else:
                low, high = OPERATIONS[kind].range(ends[0], ends[1], np.array([exponent]))
        known = low[0] < np.inf and high[0] > -np.inf
        return (float(low[0]), float(high[0]), kind in ("floor", "step")) if known else (-math.inf, math.inf, False)

    def range(self, form: Form) -> tuple[float, float]:
        """Bounds on a crisp form."""
        least = greatest = 0.0
        for (_, column), size in form.items():
            low, high, _ = self.domain(column)
            least += min(size * low, size * high)
            greatest += max(size * low, size * high)
        return least, greatest

    def product(self, left: Form, right: Form) -> Form:
        first, second = self._parameter_in(left), self._parameter_in(right)
        if first is not None and second is not None:
            raise ModelError(f"it has a product of the uncertain parameters {first.name} and {second.name}. {_WAY_OUT}")
        if second is not None:
            left, right = right, left
        if all(column == NONE for _, column in left):
            if self.totals is not None and len(left) * len(right) > 4 * (len(left) + len(right)) + 100:
                right = self._as_total(right, self.totals)
            return {(p, column): a * b for (p, _), a in left.items() for (_, column), b in right.items()}
        by_parameter: dict[int, Form] = {}
        for (parameter, column), coefficient in left.items():
            by_parameter.setdefault(parameter, {})[NONE, column] = coefficient
        return {
            (parameter, column): coefficient
            for parameter, factor in by_parameter.items()
            for (_, column), coefficient in self._crisp_product(factor, right).items()
        }

    def unless(self, binaries: Sequence[int], columns: Sequence[int]) -> Sequence[int]:
        """The atoms (1 - binary) * column, for columns that are new."""
        atoms = range(len(self.variables), len(self.variables) + len(columns))
        for binary, column, atom in zip(binaries, columns, atoms, strict=True):
            self.atoms["product", 0.0, ((NONE, 1.0), (binary, -1.0)), ((column, 1.0),)] = atom
        self.variables += [None] * len(atoms)
        return atoms

    def _as_total(self, form: Form, totals: dict[Linear, int]) -> Form:
        """One column for a sum. Integers and atoms stay where they are, as their rows' forms depend on seeing them."""
        key = _linear(form, 1.0)
        if key not in totals:
            if any(j != NONE and (self.variables[j] is None or self.domain(j)[2]) for j, _ in key):
                return form
            totals[key] = self.add_column(*self.range(form))
        return single(totals[key])

    def _crisp_product(self, left: Form, right: Form) -> Form:
        for factor, other in ((left, right), (right, left)):
            number = constant_of(factor)
            if number is not None:
                return scaled(other, number)
        (first, first_size), (second, second_size) = sorted((_normalised(left), _normalised(right)))
        key = ("power", 2.0, first, ()) if first == second else ("product", 0.0, first, second)
        return self._atom(key, first_size * second_size)

    def power(self, base: Form, exponent: float) -> Form:
        if exponent in (0, 1):
            return base if exponent else constant(1)
        if constant_of(base) == 0:
            raise ModelError("it divides by zero.")
        if exponent == 2:
            return self.product(base, base)
        if exponent == -1 and len(base) == 1:
            # As one atom, 1 / u ** p is known to be convex, and spans half as many powers of ten.
            (((parameter, column), size),) = base.items()
            kind, inner, argument, _ = self._keys.get(column, _NO_ATOM)
            if parameter == NONE and kind == "power" and inner > 0:
                return scaled(self.unary("power", form_of(argument), -inner), 1 / size)
        return self.unary("power", base, exponent)

    def require_crisp(self, form: Form) -> None:
        uncertain = self._parameter_in(form)
        if uncertain is not None:
            raise ModelError(
                f"it is not linear in the uncertain parameter {uncertain.name}. {_WAY_OUT} "
                "In a constraint, multiply a ratio out."
            )

    def unary(self, kind: str, argument: Form, exponent: float = 0.0) -> Form:
        self.require_crisp(argument)
        number = constant_of(argument)
        if number is None:
            return self._atom((kind, exponent, _linear(self._kept_defined(kind, argument, exponent), 1.0), ()), 1.0)
        if kind == "log" and number <= 0:
            raise ModelError(f"it raises {number:g} to a variable power. The base must be positive.")
        with np.errstate(all="ignore"):
            return constant(float(OPERATIONS[kind].value(np.array(number), np.array(exponent))))

    def _kept_defined(self, kind: str, argument: Form, exponent: float) -> Form:
        """A log in a branch that is not taken must not restrict the variables, so there it gets a harmless argument."""
        harmless = _point_of_domain(kind, exponent, *self.range(argument)) if self.conditions else None
        if harmless is None:
            return argument
        offset = minus(argument, constant(harmless))
        for condition in self.conditions:
            offset = self.product(condition, offset)
        return total(offset, constant(harmless))

    def function(self, name: str, u: Form) -> Form | None:
        """One of Pyomo's functions of one argument; None for any other."""
        self.require_crisp(u)
        if name == "sqrt":
            return self.power(u, 0.5)
        if name in ("log", "log10"):
            return scaled(self._log(u), 1.0 if name == "log" else 1 / math.log(10))
        if name == "ceil":
            return scaled(self.unary("floor", scaled(u, -1.0)), -1.0)
        if name == "acos":
            return minus(constant(math.pi / 2), self.unary("asin", u))
        # Poles within reach are written as those of a quotient or a log, which the solver watches for.
        if name == "tan" and not np.isfinite(intervals.tangent(*np.array(self.range(u)))).all():
            return self.product(self.unary("sin", u), self.power(self.unary("cos", u), -1.0))
        if name == "atanh" and max(map(abs, self.range(u))) >= 1:
            return scaled(minus(self.unary("log", total(constant(1), u)), self.unary("log", negation(u))), 0.5)
        return self.unary(name, u) if name in OPERATIONS.keys() - {"power", "step"} else None

    def _log(self, u: Form) -> Form:
        """A solver would lose a tiny product, such as a likelihood. Its factors' logs also show its curvature."""
        logs, pending = [], [(u, 1.0)]
        while pending:
            u, weight = pending.pop()
            ((_, column), size), *more = u.items() or [((NONE, NONE), 0.0)]
            kind, exponent, first, second = self._keys.get(column, _NO_ATOM) if size > 0 and not more else _NO_ATOM
            factors = [form_of(factor) for factor in (first, second) if factor]
            if kind == "exp":
                logs.append(scaled(total(*factors, constant(math.log(size))), weight))
            elif kind in ("product", "power") and all(self.range(factor)[0] >= 0 for factor in factors):
                logs.append(constant(weight * math.log(size)))
                pending += [(factor, weight * (exponent or 1.0)) for factor in reversed(factors)]
            else:
                logs.append(scaled(self._log_in_own_unit(u), weight))
        return total(*logs)

    def _log_in_own_unit(self, u: Form) -> Form:
        """A tiny constant with small terms, such as noise plus a signal, is divided by that constant."""
        unit = u.get((NONE, NONE), 0.0)
        if not 0 < unit < _TINY or max(map(abs, u.values())) > 1e6 * unit:
            return self.unary("log", u)
        return total(self.unary("log", scaled(u, 1 / unit)), constant(math.log(unit)))

    def _atom(self, key: AtomKey, coefficient: float) -> Form:
        if key not in self.atoms:
            self.atoms[key] = len(self.variables)
            self._keys[len(self.variables)] = key
            self.variables.append(None)
        return {(NONE, self.atoms[key]): coefficient}

    def _parameter_in(self, form: Form) -> Any:
        return next((self.parameters[parameter] for parameter, _ in form if parameter != NONE), None)
