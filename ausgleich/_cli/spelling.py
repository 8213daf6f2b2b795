"""The remedies in the library's messages about noise, as the command spells them."""

import re

_ABOUT_NOISE = re.compile(
    r"noise=|ausgleich\.noise|likelihood=|Poisson|PowerLaw|GaussMarkov|serial correlation"
)
# The library's words and the command's, replaced in this order. The command takes no covariance.
_SPELLINGS = {
    r"or state it with covariance=; ": "",
    r", weight= and covariance=": " and weight=",
    r"neither noise= nor variance_components=": "no noise=",
    r"noise= or variance components are": "the parts of noise= are",
    r"(noise=)?ausgleich\.noise\.": "--noise ",
    r"\bGaussMarkov(\(t\))?": "gauss-markov:TIME",
    r"\bPowerLaw\(t\)": "power-law:TIME",
    r"\bPowerLaw\b": "power-law",
    r"\bShared\(by\)|(?<=--noise )Shared": "shared:COLUMN",
    r"\bWhite\(\)": "white",
    r"\bPoisson\(\)": "poisson",
    r'sandwich=\("newey-west", lags\)': "--sandwich newey-west:LAGS",
    r"""\b(likelihood|scale)=["'](\w+)["']""": r"--\1 \2",
    r"\bsigma_x=(?!\w)": "--sigma-x",
    r"\b(noise|sigma|weight|robust|snoop|cluster|sandwich)=(?!\w)": r"--\1",
}


def respelled(message: str) -> str:
    """A message of the library. If it is about noise, it names options in place of arguments."""
    if _ABOUT_NOISE.search(message):
        for words, option in _SPELLINGS.items():
            message = re.sub(words, option, message)
    return message
