"""The schema, one module an area."""

import pkgutil
from importlib import import_module

from sqlalchemy import MetaData

from warehouse.tables.base import Base


def all_tables() -> MetaData:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return Base.metadata
