"""The mean of all the rows that have one of the two middle values."""

from .kind import Kind


class TieWeighted(Kind):
    name = "tie_weighted"
    counts_ties = True
