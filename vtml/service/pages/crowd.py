"""Outside raters: invitations, assignments, practice and credit."""

from fastapi import APIRouter

from vtml.service.api.access import GuardedRoute

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)
