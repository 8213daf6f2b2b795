"""The options by name, in the signature and the docstring of each function that takes them."""

import inspect
from collections.abc import Callable

from ausgleich._help import PRECISION, F, fill_in
from ausgleich._solver.options import Options

_TEXTS = {
    "scale": """{"apriori", "aposteriori"}, optional
    Whether mean errors follow from the stated precision, or are scaled by σ₀. By default the
    kind of precision decides.""",
    "datum": """"free", or unknowns or their names, optional
    Settles a rank defect, by the least change of all the unknowns or of those named.""",
    "robust": """{"huber", "tukey", "danish", "l1"}, or (name, constant), optional
    Lowers the weights of large residuals. Not with `snoop`, `variance_components`, `noise`,
    `sandwich` or `cluster`.""",
    "snoop": """float, optional
    A level such as 0.95. Outliers that fail the test at it are removed, one at a time.""",
    "variance_components": """bool, optional
    Estimates a factor on the variances of each batch of observations.""",
    "noise": """part of `ausgleich.noise`, or a list of them, optional
    Noise whose size is estimated with the fit. It adds to `sigma` or `covariance`, and does not
    go with `weight`.""",
    "likelihood": """{"restricted", "full"}, optional
    By which `noise` and variance components are estimated; by default the restricted one.""",
    "sandwich": """{"HC0", "HC1", "HC2", "HC3", "HC4"}, or ("newey-west", lags), optional
    Mean errors that allow for wrong weights, or for serial correlation.""",
    "cluster": """array of shape (n,), column name, or a list of two, optional
    Keys of groups whose errors are correlated. The mean errors then allow for that.""",
    "max_iterations": """int, optional
    After this number of steps `ConvergenceError` is raised; 1000 by default.""",
    "tolerance": """float, optional
    The iteration ends once a step is under this share of the mean errors. By default that is
    1e-10, and 1e-5 for a large sparse model.""",
    "progress": """bool or callable, optional
    True for a bar on standard error, or a function of (stage, fraction).""",
}


def with_options(*, without: tuple[str, ...] = (), **texts: str) -> Callable[[F], F]:
    """For a function of `**options: Unpack[Options]`, whose docstring has the line `{options}`.

    `without` names the options that it refuses. A text under an option's name replaces the usual
    one; any other is filled in as by `with_texts`.
    """
    names = [name for name in Options.__annotations__ if name not in without]
    entries = "\n".join(f"{name} : {texts.get(name, _TEXTS[name])}" for name in names)

    def shown(function: F) -> F:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        kind, types = inspect.Parameter.KEYWORD_ONLY, Options.__annotations__
        options = [inspect.Parameter(n, kind, default=None, annotation=types[n]) for n in names]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *options])
        fill_in(function, {"precision": PRECISION, "options": entries} | texts)
        return function

    return shown
