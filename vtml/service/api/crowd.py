"""Outside raters: invitations, assignments, practice and credit."""

from vtml.service.api.access import new_router

router = new_router("crowd")
