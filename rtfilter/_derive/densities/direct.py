"""The direct method's change of variables.

With G = F F' and z = F^-1 x, the noise of z is a standard Brownian motion and its drift is a = F^-1 (f - dF/dt F^-1 x).
Assumption 2 says that a is the gradient of some psi. Then v = exp(-psi) u obeys dv/dt = (Laplacian v - q v) / 2,
with q = div a + |a|^2 + 2 dpsi/dt + h' S^-1 h. Only the gradient of q matters, so psi itself is never needed.
"""

import sympy

from .. import functions
from ..code import Derivation
from ..symbolic import Symbolic, flat, mentions


def derive(model: Symbolic, precisions: list[list[list[float]] | None] | None = None) -> Derivation:
    """`precisions` has S^-1 for each sensor whose term belongs in q. The arguments are z, but for `absorption`.

    root: F.  drift: a.  force: the gradient of q.  absorption: h' S^-1 h at x.
    checks: the Jacobian of a, then the gradient of each of the four terms of q.
    """
    z, t = model.states, model.time
    root = _cholesky(model.noise_cov)
    to_x = dict(zip(z, root * sympy.Matrix(z), strict=True))
    pushed = sympy.Matrix(model.motion).xreplace(to_x) - root.diff(t) * sympy.Matrix(z)
    drift = [pushed[0] / root[0, 0]]
    if len(z) == 2:
        drift.append((pushed[1] - root[1, 0] * drift[0]) / root[1, 1])
    absorption = sympy.S.Zero
    for measures, precision in zip(model.measures, precisions or [], strict=False):
        if precision is not None:
            absorption += (sympy.Matrix([measures]) * sympy.Matrix(precision) * sympy.Matrix(measures))[0]
    slope = model.jacobian(drift)
    divergence, square = sum(slope[i][i] for i in range(len(z))), sum(part**2 for part in drift)
    terms = [*model.jacobian([divergence, square, absorption.xreplace(to_x)]), [2 * part.diff(t) for part in drift]]
    codes = {
        "root": model.code(list(root)),
        "drift": model.code(drift),
        "force": model.code([sympy.Add(*parts) for parts in zip(*terms, strict=True)]),
        "checks": model.code([*flat(slope), *flat(terms)]),
    }
    if precisions:
        codes["absorption"] = model.code([absorption], blocks=True)
    kinks = set().union(*(f.atoms(functions.Abs, functions.Min, functions.Max) for f in model.motion))
    return Derivation(codes, {"smooth": not mentions(kinks, z)})


def _cholesky(cov: list[list[functions.Expr]]) -> sympy.Matrix:
    first = functions.Sqrt(cov[0][0])
    if len(cov) == 1:
        return sympy.Matrix([[first]])
    below = cov[1][0] / first
    return sympy.Matrix([[first, 0], [below, functions.Sqrt(cov[1][1] - below**2)]])
