"""What can be chosen about the approximation."""

from typing import Literal

from simstudy.core.spec import Spec


class InlaSettings(Spec):
    marginals: Literal["simplified-laplace", "gaussian", "expectation-propagation"] = (
        "simplified-laplace"
    )
    """How the latent field is approximated: the last is slower, and closer on sparse counts."""
