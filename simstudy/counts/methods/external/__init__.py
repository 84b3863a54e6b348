"""Methods from outside simstudy: a user's function or command, and other software's scores."""

from simstudy.core.user_code import Text
from simstudy.counts.models.entries import AnyEntry, Capabilities, Score


class Outside(AnyEntry):
    name: Text
    """The method's name in the tables."""
    summary: str = ""
    """A description for the report."""
    posterior: bool = False
    """Whether the score is the posterior probability of being a hot spot, which gives it the rules
    of a Bayesian false discovery rate."""

    @property
    def capabilities(self) -> Capabilities:
        score = Score("posterior probability" if self.posterior else "score", self.posterior)
        return Capabilities(score)
