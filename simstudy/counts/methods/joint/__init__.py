"""Models of several outcomes, as runs of the sampler."""
