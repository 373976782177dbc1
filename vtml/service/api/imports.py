"""Take in what a lab already has: a sheet of ratings, a dataset, a model."""

from vtml.service.api.access import new_router

router = new_router("imports")
