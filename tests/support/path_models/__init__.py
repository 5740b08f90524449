"""Small models as users of PATH write them, with answers worked out by hand."""

from tests.support.path_models import conditions, objectives, spare_rows

__all__ = ["conditions", "objectives", "spare_rows"]
