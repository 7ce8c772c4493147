"""Our solve, reading and checking included, against each peer's solve on its own built model."""

import statistics
from functools import partial

import families
import ours
from cases import CASES
from measure import in_process, peak_mib, table, timed, verdict

AGREEMENT = 1e-6


def _laps(name, contender):
    """Build and solve afresh in each lap, since a second solve would find cvxpy's work cached."""
    case = CASES[name]
    data, build = case.data(), case.builder(contender)
    # Every process loads the same libraries first, so that neither time nor memory counts imports.
    for library in ("cvxpy", "rsome.ro", "pyscipopt", "cyipopt"):
        __import__(library)
    ours.solve(ours.planning(families.planning(5, 5, 2)))
    before, spent = peak_mib(), 0.0
    for lap in range(15):
        building, solve = timed(partial(build, data))
        solving, value = timed(solve)
        yield building, solving, peak_mib() - before, value
        spent, solve = spent + building + solving, None
        if spent > 100 or (lap >= 2 and spent > 5):
            return


def _summary(name, contender, patience):
    laps = in_process(_laps, name, contender, patience=patience)
    if isinstance(laps[0], str):
        return laps[0]
    building, solving, memory, value = zip(*(lap for lap in laps if not isinstance(lap, str)), strict=True)
    return statistics.median(building), statistics.median(solving), memory[0], value[0]


def _rows(names, with_others):
    for name in names:
        case, mine = CASES[name], _summary(name, "ours", 300)
        if isinstance(mine, str):
            yield [name, "ours", mine, "", "", "", ""]
            continue
        found = {peer: _summary(name, peer, 300) for peer in case.peers}
        found |= {peer: _summary(name, peer, 30) for peer in case.others if with_others}
        apart = {peer: abs(r[3] - mine[3]) / abs(mine[3]) for peer, r in found.items() if not isinstance(r, str)}
        # The target is against the fastest peer, even one that stops short of the optimum; but one must confirm ours.
        times = [found[peer][1] for peer in case.peers if peer in apart]
        confirmed = any(distance <= AGREEMENT for distance in apart.values())
        outcome = verdict(confirmed and min(times, default=0) >= case.target * mine[1])
        yield [
            f"**{name}**",
            "ours",
            mine[1],
            f"target {case.target:g}x: {outcome}",
            mine[0],
            round(mine[2]),
            "",
        ]
        for peer, result in found.items():
            if isinstance(result, str):
                yield ["", peer, result, "", "", "", ""]
            else:
                yield [
                    "",
                    peer,
                    result[1],
                    f"{result[1] / mine[1]:.3g}x",
                    result[0],
                    round(result[2]),
                    f"{apart[peer]:.0e}",
                ]


def run(names, with_others):
    table(
        ["case", "contender", "solve (s)", "our speed-up", "build (s)", "peak (MiB)", "optima differ by"],
        _rows(names, with_others),
    )
