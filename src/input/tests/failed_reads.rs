//! A scratch file that cannot be read must give an error, whichever read it is that fails.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;
use crate::input::plan::InputInfo;
use crate::input::resolve::{ChunkVisitor, Entries, List};

/// A list whose read number `failing_read` fails, counting from 0.
struct Unreliable<'a> {
    entries: &'a [i32],
    failing_read: usize,
    reads: &'a AtomicUsize,
}

impl Entries for Unreliable<'_> {
    fn len(&self) -> usize {
        self.entries.len()
    }

    fn greatest_of_type(&self) -> u64 {
        i32::MAX as u64
    }

    fn visit(&self, range: Range<usize>, visit: ChunkVisitor<'_>) -> Result<()> {
        if self.reads.fetch_add(1, Ordering::Relaxed) == self.failing_read {
            return Err(Error::new(ErrorKind::Io, "the scratch file is damaged"));
        }
        visit(&&self.entries[range])
    }
}

#[test]
fn any_failed_read_of_a_list_is_reported() {
    // Only the states 4,200 to 4,299 have a successor, so that most are left out.
    let entries =
        Vec::from_iter((0..9000).map(|x| if (4200..4300).contains(&x) { 4250 } else { -1 }));
    for memory in [0, 1 << 30] {
        let options = options().missing(Missing::Absent).memory(memory);
        for failing_read in 0.. {
            let reads = &AtomicUsize::new(0);
            let list = Unreliable { entries: &entries, failing_read, reads };
            match List::new(list, InputInfo::new("t", "a list")).resolve(&options) {
                Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
                Ok(reading) => {
                    assert_eq!(reads.load(Ordering::Relaxed), failing_read);
                    assert_eq!(pairs(&reading.table), pairs_from(4200, &[4250; 100]));
                    break;
                }
            }
        }
    }
}
