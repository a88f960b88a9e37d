# # Why convert surface conditions?
#
# A bar is pulled by a unit traction at each end, so its strain should be $1/E$ everywhere. Other
# peridynamic codes cannot apply a traction: the user spreads it as a body force over an end layer.
# The particles near a surface also lack neighbours, which makes them soft. Here the same operator
# is loaded in that way, and then with the converted traction.

# +
from common import COMM, MESHES, arguments, show

import numpy as np

import dolfinx_nonlocal as dnl

options = arguments()
length, height, horizon = 3.0, 1.0, 0.1
spacing = horizon / 4
mesh = dnl.read_mesh(MESHES / "square.geo", COMM, size=0.25, parameters={"width": length, "height": height})
bcs = [
    dnl.Neumann("left", [-1, 0], strategy="NtN"),
    dnl.Neumann("right", [1, 0], strategy="NtN"),
    dnl.Neumann(["top", "bottom"], [0, 0], strategy="NtN"),
]
model = dnl.LPS(horizon, E=1, nu=0.3, plane="stress")
problem = dnl.NonlocalProblem(mesh, model, bcs, spacing=spacing, origin=[spacing / 2] * 2)
solution = problem.solve()
# -

# Every particle is free, so the problem's own KSP can take the hand-made load.

# +
force = np.zeros_like(solution.u)
force[:, 0] = (1.0 * (solution.x[:, 0] > length - horizon) - (solution.x[:, 0] < horizon)) / horizon
by_hand, load = problem.A.createVecs()
load.array[:] = force.ravel()
problem.solver.solve(load, by_hand)

x = np.concatenate(COMM.allgather(solution.x))
order, rows = np.lexsort(x.T), round(height / spacing)
errors = {}
for name, u in {
    "body force in an end layer": by_hand.array.reshape(-1, 2),
    "converted traction": solution.u,
}.items():
    strain = np.diff(np.concatenate(COMM.allgather(u[:, 0]))[order].reshape(rows, -1), axis=1) / spacing
    errors[name] = 100 * (strain - 1)
    show(f"{name}: the largest error in the strain is {np.abs(errors[name]).max():.2g}%")

if COMM.rank == 0:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    end, side = figure.subplots(1, 2)
    for name, error in errors.items():
        end.plot(
            (np.arange(24) + 1) * spacing / horizon, error[rows // 2, :24], "o-", markersize=4, label=name
        )
        side.plot(
            (np.arange(rows // 2) + 0.5) * spacing / horizon,
            error[: rows // 2, error.shape[1] // 2],
            "o-",
            markersize=4,
        )
    end.set(
        xlabel="distance from the loaded end, in horizons",
        ylabel="error in the axial strain (%)",
        title="Along the axis",
    )
    side.set(xlabel="distance from the free side, in horizons", title="Across the middle")
    end.legend(frameon=False)
    figure.savefig(options.output / "surface_effect.png", dpi=110)
    show(f"Wrote {options.output / 'surface_effect.png'}")
