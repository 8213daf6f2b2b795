"""The keywords of other fitting tools, and how the same is said here."""

_REMEDIES = {
    "p0 x0 beta0 guess init initial initial_guess start_params": (
        'Write start=, as in start=[1, 1] or start={"a": 1, "k": 1}.'
    ),
    "params parameters": (
        'Write start={"k": 1} for the values, fixed={"k": 1} for vary=False, and '
        'bounds={"k": (0, 2)} for min and max.'
    ),
    "xdata": "Write x=, or pass it second: fit(function, x, y).",
    "ydata endog": "Write y=, or pass it third: fit(function, x, y).",
    "data independent_vars": (
        'Pass the variables as x and the observations as y: fit(function, {"u": u, "v": v}, y).'
    ),
    "absolute_sigma": 'sigma= is absolute here. For absolute_sigma=False, add scale="aposteriori".',
    "scale_covar": 'Write scale="aposteriori" for True, and scale="apriori" for False.',
    "yerr y_err yerror dy sy err error errors sigma_y sigmas": "Write sigma=.",
    "xerr x_err xerror dx sx": "Write sigma_x= in fit.",
    "weights w": (
        "Write weight=, which is 1/σ², or sigma=. Weights of 1/σ, as lmfit and polyfit take them, "
        "must be squared."
    ),
    "maxfev max_nfev maxiter max_iter maxit": "Write max_iterations=, which counts steps.",
    "ftol xtol gtol tol": "Write tolerance=, the last step as a fraction of the mean errors.",
    "jac Dfun fjac": "Write jacobian= in fit, or leave it out: derivatives are found for you.",
    "method x_scale diff_step epsfcn": (
        "Leave it out: the method and its steps are chosen for you, also with bounds= and robust=."
    ),
    "loss f_scale": 'Write robust="huber", "tukey", "danish" or "l1". Each finds its own scale.',
    "nan_policy check_finite missing": (
        "Leave it out: NaN is missing data, which is left out and counted in result.missing."
    ),
    "full_output full cov calc_covar": (
        "Leave it out: the result always has estimates, covariance(), residuals and report()."
    ),
    "args kwargs fcn_args fcn_kws": 'Give constants to fit as fixed=, as in fixed={"n": 2}.',
    "vary ifixb": 'Write fixed= in fit, as in fixed={"k": 0.5}.',
    "verbose iter_cb callback": "Write progress=True, or give it a function of (stage, fraction).",
    "cov_type cov_kwds": 'Write sandwich="HC3", or cluster=.',
}
OUR_SPELLING = {name: remedy for names, remedy in _REMEDIES.items() for name in names.split()}
