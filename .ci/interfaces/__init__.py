"""Lists the public interfaces of a source tree: one module each for Rust, C, Python and the CLI.

`listing.py` defines what a listing is and how two are compared. `../released.py` runs the check.
"""
