"""A reanalysis or a model's series, put on the data's stations and steps as a covariate.

A file is read into fields at the stations (`grids`, `tables`), to which `derived` adds those that
follow from them. `choice` picks a variable's field, and `matching` finds its lag (`lag`) and unit
(`units`) and puts it on the data's steps (`steps`). `remarks` says what was done.
"""

from app.files.reference.covariate import with_reference

__all__ = ["with_reference"]
