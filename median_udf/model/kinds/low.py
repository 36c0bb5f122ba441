"""The lower of the two middle values."""

from .kind import Kind


class Low(Kind):
    name = "low"
    picks = "low"
    takes_weights = True
