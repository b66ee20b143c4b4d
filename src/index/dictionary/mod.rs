//! The id dictionary, which converts between the user's ids and the states 0 to N − 1.
//!
//! | Ids | To a state | From a state | File |
//! |---|---|---|---|
//! | without gaps | subtract `id_base` | add it | `numbers` |
//! | with small gaps | a record of `id_bitmap` | `ids` | `bitmap` |
//! | with wide gaps | a bucket of `id_hash`, then `ids` to confirm | `ids` | `hashed`, `numbers` |
//! | cells of a raster | a record of `cells` | `cell_samples`, then `cells` | `bitmap` |
//! | names | a bucket of `id_hash`, then the name to confirm | see below | `hashed`, `names` |
//!
//! A name's offset in the file is computed from its state if all names have one length. Otherwise
//! it is read from `name_ends`, or failing that found by scanning the name's block of 16 names.
//!
//! Listed ids and names are stored in sorted order under a search tree. That is searched if the
//! file has neither `id_bitmap` nor `id_hash`, or if the hash table cannot decide.
//!
//! Each conversion is written once, as a sequence of *passes* over a slice of queries. A pass makes
//! one read for each query, and says beforehand where. A [`ReadOrder`] runs the passes: at once for
//! a single query, with prefetching for a batch in memory, and sorted by page for a batch on disk.

mod bitmap;
mod hashed;
mod names;
mod numbers;
mod order;
mod sections;
mod single;

pub(super) use names::{EqualNames, NAME_SEARCH_BYTES, Place};
pub(super) use numbers::{Lookup, NUMBER_SEARCH_BYTES};
pub(super) use order::{GroupWork, Immediate, Prefetching, ReadOrder};
pub(super) use sections::Dictionary;
