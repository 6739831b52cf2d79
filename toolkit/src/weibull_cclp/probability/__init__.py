"""Weibull coefficients, copulas and weighted sums. Nothing here needs cvxpy or pandas."""
