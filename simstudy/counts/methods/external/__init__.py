"""Methods from outside simstudy: a user's function or command, and other software's scores."""

from simstudy.core.user_code import Text
from simstudy.counts.models.entries import AnyEntry, Capabilities, Score


class Outside(AnyEntry):
    name: Text
    """Its label in the results."""
    summary: str = ""
    """A line that describes it."""
    posterior: bool = False
    """Whether the score is the posterior probability of being a hot spot."""

    @property
    def capabilities(self) -> Capabilities:
        score = Score("posterior probability" if self.posterior else "score", self.posterior)
        return Capabilities(score)
