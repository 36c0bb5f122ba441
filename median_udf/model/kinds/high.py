"""The higher of the two middle values."""

from .kind import Kind


class High(Kind):
    name = "high"
    picks = "high"
    takes_weights = True
