"""Why a function gets differences in place of exact derivatives, in words for its author."""

import re
from pathlib import Path
from traceback import extract_tb

_PACKAGE = Path(__file__).parents[1]
_LOSS = " would lose the derivatives."


def about_differences(subject: str, refusal: BaseException | None) -> str:
    """The warning. Without a refusal, the function has given other values on duals."""
    if refusal is None:
        cause = "it gives other values on dual numbers than on plain arrays"
        remedy = "Let it depend on its arguments alone, and not on their type or on earlier calls."
    else:
        cause = _operation(refusal) + _line(refusal)
        remedy = (
            "Write that step with NumPy's ufuncs and array functions: np.stack builds an array, "
            "np.where chooses, and ausgleich.rotation_matrix turns."
        )
    return (
        f"{subject} is differentiated by differences, which is slower and less precise, because "
        f"{cause}. {remedy}"
    )


def _operation(refusal: BaseException) -> str:
    if str(refusal.__cause__).endswith(_LOSS):  # NumPy has put its own words around the refusal
        refusal = refusal.__cause__ or refusal
    text = re.sub(r"'?_?(Writable|Counted)Dual'?( object)?", "a dual number", str(refusal))
    if text.endswith(_LOSS):
        return text[0].lower() + text[1:-1]
    return f"dual numbers raise {type(refusal).__name__} ({text.rstrip('.')})"


def _line(refusal: BaseException) -> str:
    """The last line that ran in the file of the user's function."""
    frames = extract_tb(refusal.__traceback__)
    outside = [frame for frame in frames if not Path(frame.filename).is_relative_to(_PACKAGE)]
    if not outside:
        return ""
    last = [frame for frame in outside if frame.filename == outside[0].filename][-1]
    return f", in line {last.lineno} of {Path(last.filename).name}" + (
        f": `{last.line}`" if last.line else ""
    )
