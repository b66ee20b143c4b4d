//! Sending the cells to their buckets, and numbering the distinct keys of each bucket.

use super::cells::{read_cell, records_of, word_at};
use super::job::{RankJob, StoredRows};
use crate::error::Result;
use crate::exec::{
    Arena, Channel, MemoryBudget, Outbox, Spool, Stage, TextSorter, TextSpool, wire_struct,
};
use crate::format::{hash_name, stored_uuid};
use crate::table::NameList;

/// Each cell, with a [`Tag`]. The sender is the partition.
pub const CELLS: Channel<2> = Channel::new("cells");
/// `[row, earlier row]` within the partition, for a successor that is not sent because it was a
/// moment before. So a state with very many predecessors does not overfill its bucket.
pub const REPEATS: Channel<2> = Channel::new("repeats");
/// `[cell within the partition, its Rank within the bucket]`. The sender is the bucket.
pub const RANKS: Channel<2> = Channel::new("ranks");
/// The number of successors that [`Split`] remembers.
const RECENT_KEYS: usize = 256;

/// What a cell is. Cells of one key are sorted by it: first the ids, and each kind by its row.
#[derive(Clone, Copy)]
struct Tag {
    is_successor: bool,
    row: u64,
    /// For an id, whether its row has a successor.
    has_successor: bool,
}

impl Tag {
    /// The form for a shuffle, in which tags of nearby rows have their high bits in common.
    #[inline(always)]
    fn encode(self) -> u64 {
        self.row << 2 | u64::from(self.has_successor) << 1 | u64::from(self.is_successor)
    }

    /// Turns that form into the one for sorting.
    #[inline(always)]
    fn sort_key(encoded: u64) -> u64 {
        encoded.rotate_right(1)
    }

    #[inline(always)]
    fn from_sort_key(key: u64) -> Self {
        let bits = key.rotate_left(1);
        Self { is_successor: bits & 1 != 0, row: bits >> 2, has_successor: bits & 2 != 0 }
    }
}

/// What a cell refers to. The states and the keys that are left out are numbered apart.
#[derive(Clone, Copy, PartialEq)]
pub struct Rank(pub u64);

impl Rank {
    pub const NONE: Self = Self(0);

    #[inline(always)]
    pub fn of_state(state: u64) -> Self {
        Self(2 * state + 2)
    }

    fn of_absent(number: u64) -> Self {
        Self(2 * number + 1)
    }

    #[inline(always)]
    pub fn is_absent(self) -> bool {
        self.0 % 2 == 1
    }

    #[inline(always)]
    pub fn state(self) -> Option<u64> {
        (self.0 / 2).checked_sub(1).filter(|_| !self.is_absent())
    }

    /// The rank among all keys, given the states and the absent keys of all earlier buckets.
    #[inline(always)]
    pub fn after(self, (states, absent): (u64, u64)) -> Self {
        Self(self.0 + 2 * if self.is_absent() { absent } else { states })
    }
}

/// Sends the cells of one partition to their buckets.
pub struct Split {
    pub rows: StoredRows,
    /// The least key of each bucket but the first.
    pub splitters: Vec<Vec<u8>>,
    /// The successor that `RankedRows::leads_to_span` is about.
    pub watched: u64,
}

wire_struct!(Split { rows, splitters, watched });

impl Stage<RankJob<'_>> for Split {
    const NAME: &'static str = "split-keys";
    /// Whether a row has the watched successor.
    type Report = bool;

    fn run(&self, job: &RankJob<'_>, partition: usize, _: Arena<'_>) -> Result<bool> {
        let Self { rows, splitters, watched } = self;
        let prefixes = Vec::from_iter(splitters.iter().map(|key| word_at(key, 0)));
        let mut outbox = job.shuffle.outbox(CELLS, partition, splitters.len() + 1)?;
        let mut send = |key: &[u8], tag: Tag| {
            // Comparing numbers is quicker, and mostly enough.
            let prefix = word_at(key, 0);
            let mut bucket = prefixes.partition_point(|&other| other < prefix);
            if prefixes.get(bucket) == Some(&prefix) {
                bucket += splitters[bucket..].partition_point(|other| other[..] <= *key);
            }
            records_of(key, tag.encode()).try_for_each(|record| outbox.push(bucket, record))
        };
        let mut repeats = job.shuffle.outbox(REPEATS, partition, 1)?;
        let mut recent = vec![(Vec::new(), 0); RECENT_KEYS];
        let mut has_watched = false;
        rows.partitions[partition].for_each(job.shuffle, |row_in_partition, id, next| {
            let row = rows.first_rows[partition] + row_in_partition;
            has_watched |= next == watched.to_be_bytes();
            let successor = rows.successor(job, next);
            send(id, Tag { is_successor: false, row, has_successor: successor.is_some() })?;
            let Some(successor) = successor else { return Ok(()) };
            let (key, earlier_row) = &mut recent[hash_name(successor) as usize % RECENT_KEYS];
            if key == successor {
                return repeats.push(0, [row_in_partition, *earlier_row]);
            }
            successor.clone_into(key);
            *earlier_row = row_in_partition;
            send(successor, Tag { is_successor: true, row, has_successor: false })
        })?;
        outbox.finish()?;
        repeats.finish().map(|()| has_watched)
    }
}

/// Sorts one bucket, saves the keys of its states, and sends each cell its rank.
pub struct Number {
    pub rows: StoredRows,
}

/// The keys of one bucket.
pub struct Bucket {
    /// The keys of its states, in one of these two.
    pub numbers: Spool<u64>,
    pub names: NameList,
    pub are_uuids: bool,
    pub states: u64,
    /// The ids with no successor, and those of them that are left out.
    pub missing: u64,
    pub absent: u64,
    /// The successors that have no row, and the least of them but the number 0.
    pub added: u64,
    pub least_rowless: Option<Vec<u8>>,
    /// The first row that gives a successor to an id that is left out.
    pub conflict: Option<u64>,
}

wire_struct!(Number { rows });
wire_struct!(Bucket {
    numbers,
    names,
    are_uuids,
    states,
    missing,
    absent,
    added,
    least_rowless,
    conflict
});

impl Bucket {
    /// Takes the next distinct key, with the tag of its first cell, and returns its rank.
    #[inline(always)]
    fn add(&mut self, job: &RankJob<'_>, key: &[u8], first: Tag) -> Result<Rank> {
        let has_names = job.settings.has_names;
        if first.is_successor {
            self.added += 1;
            if self.least_rowless.is_none() && (has_names || key != [0; 8]) {
                self.least_rowless = Some(key.to_vec());
            }
        } else if !first.has_successor {
            self.missing += 1;
            if job.settings.drops_missing {
                self.absent += 1;
                return Ok(Rank::of_absent(self.absent - 1));
            }
        }
        if has_names {
            self.names.push(key, [])?;
        } else {
            self.numbers.push(word_at(key, 0))?;
        }
        self.states += 1;
        Ok(Rank::of_state(self.states - 1))
    }
}

impl Stage<RankJob<'_>> for Number {
    const NAME: &'static str = "number-keys";
    type Report = Bucket;

    fn run(&self, job: &RankJob<'_>, number: usize, _: Arena<'_>) -> Result<Bucket> {
        let shuffle = job.shuffle;
        // A bucket that is too large after all is sorted through a file.
        let budget =
            MemoryBudget::for_sorting(job.settings.task_bytes as u64 / 3 * 2, shuffle.folder);
        let mut sorter = TextSorter::new(&budget)?;
        let mut cells = shuffle.inbox(CELLS, self.rows.all(), number)?;
        let mut key = Vec::new();
        while !cells.is_empty() {
            let tag = read_cell(&mut cells, &mut key)?;
            sorter.push(&key, [Tag::sort_key(tag)])?;
        }
        drop(cells);

        let mut bucket = Bucket {
            numbers: budget.spool(1),
            names: TextSpool::new(budget.spool(1)),
            are_uuids: job.settings.has_names,
            states: 0,
            missing: 0,
            absent: 0,
            added: 0,
            least_rowless: None,
            conflict: None,
        };
        let mut ranks = shuffle.outbox(RANKS, number, self.rows.partitions.len())?;
        let mut previous = Vec::new();
        let mut rank = Rank::NONE;
        sorter.drain(&mut |key, [sort_key]| {
            let tag = Tag::from_sort_key(sort_key);
            if key != previous {
                key.clone_into(&mut previous);
                bucket.are_uuids = bucket.are_uuids && stored_uuid(key).is_some();
                rank = bucket.add(job, key, tag)?;
            }
            if rank.is_absent() && tag.has_successor {
                bucket.conflict = Some(bucket.conflict.map_or(tag.row, |row| row.min(tag.row)));
            }
            self.reply(&mut ranks, tag, rank)
        })?;
        ranks.finish()?;
        let path = shuffle.folder.join(format!("keys-{number}"));
        Ok(match job.settings.has_names {
            true => Bucket { names: bucket.names.save(&path)?, ..bucket },
            false => Bucket { numbers: bucket.numbers.save(&path)?, ..bucket },
        })
    }
}

impl Number {
    #[inline(always)]
    fn reply(&self, ranks: &mut Outbox<'_, 2>, tag: Tag, rank: Rank) -> Result<()> {
        let partition = self.rows.partition_of(tag.row);
        let cell = 2 * (tag.row - self.rows.first_rows[partition]) + u64::from(tag.is_successor);
        ranks.push(partition, [cell, rank.0])
    }
}
