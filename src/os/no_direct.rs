//! Stands in for `direct` on systems other than Linux, where every read goes through the cache.

use std::fs::File;
use std::ops::Range;
use std::rc::Rc;

pub(crate) enum DirectRead {}

impl DirectRead {
    pub fn queue(_file: &Rc<File>, _offset: u64, _len: usize, _padding: usize) -> Option<Self> {
        None
    }

    pub fn start(&self) {
        match *self {}
    }

    pub fn finish(self) -> Option<(Vec<u8>, Range<usize>)> {
        match self {}
    }
}
