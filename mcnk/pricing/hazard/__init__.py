"""Firms with one product and a hazard: random menu costs and, for ``mcnk shock``, any band or hazard that is given."""
