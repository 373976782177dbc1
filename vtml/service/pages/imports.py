"""Take in what a lab already has: a sheet of ratings, a dataset, a model."""

from fastapi import APIRouter

from vtml.service.api.access import GuardedRoute

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)
