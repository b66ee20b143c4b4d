//! Questions about a hierarchy that are built on batches of pairs: whether one state lies under
//! another, and where the states of each of many lists join.

use super::calls::{Batch, same_length};
use crate::error::{Error, ErrorKind, Result};
use crate::index::questions::meet_all::LastMeeting;

impl Batch<'_> {
    /// `out[k]` = whether `xs[k]` [reaches](crate::Index::reaches) `ys[k]`. It costs as much as
    /// [`distance`](Self::distance).
    pub fn reaches(&self, xs: &[u64], ys: &[u64], out: &mut [bool]) -> Result<()> {
        same_length(xs, ys, "states to pair them with")?;
        same_length(xs, out, "places for answers")?;
        self.in_stretches(xs.len(), |part, distances| {
            self.distance(&xs[part.clone()], &ys[part.clone()], distances)?;
            for (out, distance) in out[part].iter_mut().zip(distances) {
                *out = distance.is_some();
            }
            Ok(())
        })
    }

    /// `out[k]` = [`meet_all`](Self::meet_all) of the list `xs[offsets[k]..offsets[k + 1]]`. It is
    /// `None` if the list is empty, or if its states lie in different basins. It costs one
    /// [`meet`](Self::meet) for each state of a list after the first.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) unless there is one more offset than
    /// answers, and the offsets are in order and within `xs`. The [`entry`](Error::entry) of an
    /// error is the number of the list.
    ///
    /// ```
    /// # use ffidx::{BuildOptions, Index, Table};
    /// let table = Table::from_slice(&[0, 0, 1, 1, 4]);
    /// let index = Index::from_bytes(BuildOptions::new().to_bytes(&table)?)?;
    /// let mut out = [None; 3];
    /// // The lists are [2, 3], [] and [3, 4].
    /// index.batch().meet_each(&[2, 3, 3, 4], &[0, 2, 2, 4], &mut out)?;
    /// assert_eq!(out, [Some(1), None, None]);
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn meet_each(&self, xs: &[u64], offsets: &[usize], out: &mut [Option<u64>]) -> Result<()> {
        check_offsets(xs, offsets, out.len())?;
        let lists = || offsets.windows(2).map(|bounds| &xs[bounds[0]..bounds[1]]);
        // Each pair is the number of a list, the list's first state, and one of its partners.
        let pairs = lists().enumerate().flat_map(|(number, list)| {
            partners(list).iter().map(move |&partner| (number, list[0], partner))
        });
        let mut unasked = pairs.clone();
        let mut numbers = Vec::new();
        let mut firsts = Vec::new();
        let mut others = Vec::new();
        // The list that the last pair belonged to. Its pairs may continue in the next call of the
        // closure.
        let mut current: Option<(usize, LastMeeting)> = None;
        out.fill(None);
        let count = lists().map(|list| partners(list).len()).sum();
        let asked = self.in_stretches(count, |part, meetings| {
            numbers.clear();
            firsts.clear();
            others.clear();
            for (number, first, partner) in unasked.by_ref().take(part.len()) {
                numbers.push(number);
                firsts.push(first);
                others.push(partner);
            }
            self.meet(&firsts, &others, meetings)?;
            for ((&number, &first), &meeting) in numbers.iter().zip(&firsts).zip(&*meetings) {
                let last = match &mut current {
                    Some((list, last)) if *list == number => last,
                    _ => &mut current.insert((number, LastMeeting::among(&[first])?)).1,
                };
                last.add(meeting);
                out[number] = last.state();
            }
            Ok(())
        });
        asked.map_err(|error| match error.entry().and_then(|at| pairs.clone().nth(at as usize)) {
            Some((number, ..)) => error.at_entry(number as u64),
            None => error,
        })
    }
}

/// The states that the first of `list` is paired with. A lone state is paired with itself, so that
/// an unknown id is noticed.
fn partners(list: &[u64]) -> &[u64] {
    if list.len() > 1 { &list[1..] } else { list }
}

/// Fails unless `offsets` cut `xs` into so many `lists`.
fn check_offsets(xs: &[u64], offsets: &[usize], lists: usize) -> Result<()> {
    let problem = if offsets.len() != lists + 1 {
        format!("{lists} lists need {} offsets, not {}", lists + 1, offsets.len())
    } else if !offsets.is_sorted() {
        "the offsets of the lists must not decrease".to_owned()
    } else if offsets[lists] > xs.len() {
        format!("the last list ends at {}, but there are {} states", offsets[lists], xs.len())
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::BadArgument, problem))
}
