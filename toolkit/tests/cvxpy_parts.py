"""cvxpy's constraints and convex atoms, each as a function of a variable with three entries."""

import cvxpy as cp
import numpy as np

M = np.array([[2, -1.2, 0.4], [0.3, -1.5, 0.7], [1, 0.2, 0.8]])
P = M @ M.T
CONSTRAINTS = {
    "equality": lambda x: [cp.sum(x) == 2],
    "NonNeg and Zero": lambda x: [cp.NonNeg(x), cp.Zero(x[0] - 2 * x[2])],
    "SOC": lambda x: [cp.SOC(x[0], x[1:])],
    "ExpCone": lambda x: [cp.ExpCone(x[0], x[2], x[1])],
    "PowCone3D": lambda x: [cp.PowCone3D(x[0], x[2], x[1], 0.3)],
    "PSD": lambda x: [cp.bmat([[x[0], x[1]], [x[1], x[2]]]) >> 0],
    "FiniteSet": lambda x: [cp.FiniteSet(x, [-2, 0.5, 1.5])],
    "FiniteSet as inequalities": lambda x: [cp.FiniteSet(x, [-2, 0.5, 1.5], ineq_form=True)],
    "at the edge of a domain": lambda x: [cp.sqrt(x - 0.9) >= 0],
    "a closed cone": lambda x: [cp.sum_squares(x[:2] - 1) <= 0],
}
ATOMS = {
    "abs": lambda x: cp.sum(cp.abs(x)),
    "cummax": lambda x: cp.sum(cp.cummax(x)),
    "entr": lambda x: -cp.sum(cp.entr(x)),
    "exp": lambda x: cp.sum(cp.exp(x)),
    "geo_mean": lambda x: -cp.geo_mean(x),
    "harmonic_mean": lambda x: -cp.harmonic_mean(x),
    "huber": lambda x: cp.sum(cp.huber(x, 0.5)),
    "inv_pos": lambda x: cp.sum(cp.inv_pos(x)),
    "kl_div": lambda x: cp.sum(cp.kl_div(x, 2)),
    "lambda_max": lambda x: cp.lambda_max(cp.diag(x) + P),
    "log": lambda x: -cp.sum(cp.log(x)),
    "log_det": lambda x: -cp.log_det(cp.diag(x) + P),
    "log_sum_exp": cp.log_sum_exp,
    "logistic": lambda x: cp.sum(cp.logistic(x)),
    "max": cp.max,
    "minimum": lambda x: -cp.sum(cp.minimum(x, 0.5)),
    "norm 2": cp.norm,
    "norm 3": lambda x: cp.pnorm(x, 3),
    "norm inf": cp.norm_inf,
    "nuclear norm": lambda x: cp.normNuc(cp.diag(x) + M),
    "power": lambda x: cp.sum(cp.power(x, 1.5)),
    "quad_form": lambda x: cp.quad_form(x, P),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[:2], x[2]),
    "sqrt": lambda x: -cp.sum(cp.sqrt(x)),
    "sum_largest": lambda x: cp.sum_largest(x, 2),
    "tv": cp.tv,
}
