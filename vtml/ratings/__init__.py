"""Datasets of rated tests, the consensus of their raters, and agreement statistics."""

from vtml.ratings.consensus import Consensus, KimLimits, Panel, find_consensus
from vtml.ratings.dataset import RatedTest, Rating, load_datasets, save_dataset
from vtml.ratings.placing import PlacedRating, place_ratings
from vtml.ratings.sheets import SheetOptions, rate_exports

__all__ = [
    "Consensus",
    "KimLimits",
    "Panel",
    "PlacedRating",
    "RatedTest",
    "Rating",
    "SheetOptions",
    "find_consensus",
    "load_datasets",
    "place_ratings",
    "rate_exports",
    "save_dataset",
]
