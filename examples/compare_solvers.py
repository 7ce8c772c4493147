"""One table of every back end and method on a ratio with chance constraints."""

from plants import plants_model

import pyomo_fuzzy as pf

if __name__ == "__main__":
    print(
        pf.compare(
            plants_model(plants=3),
            methods=["charnes_cooper", "dinkelbach", "dantzig_wolfe", "primal_dual"],
            timelimit=20,
        )
    )
