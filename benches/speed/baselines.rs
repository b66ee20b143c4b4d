//! Other methods of computing f^m(x), to compare ffidx with. Each is tuned, so that the comparison
//! is fair.

use std::hint::select_unpredictable;
use std::path::Path;

use ffidx::Index;
use zerocopy::FromBytes;
use zerocopy::little_endian::U32;

use crate::clock::{Clock, QUERIES};
use crate::queries::{Workloads, open};
use crate::shapes::HugePageArray;

/// Binary lifting takes 252 bytes a state, so it is timed only on tables of up to this size.
const MAX_LIFTING_STATES: usize = 1 << 24;

/// Times each method on each workload, and prints a row for it.
pub fn measure(
    clock: &Clock<'_>,
    workloads: &Workloads,
    preorder: &PreorderLists<'_>,
    path: &Path,
) {
    let index = open(path, false);
    let count = QUERIES / 4;
    let lifted = (clock.table.len() <= MAX_LIFTING_STATES).then(|| lifting_tables(clock.table));
    for workload in workloads.all() {
        workload
            .time(clock, "the paper's loop", count, |xs, ms, out| papers_loop(&index, xs, ms, out));
        workload.time(clock, "preorder lists", count, |xs, ms, out| preorder.iterate(xs, ms, out));
        if let Some(levels) = &lifted {
            workload.time(clock, "binary lifting", count, |xs, ms, out| {
                iterate_by_lifting(levels, xs, ms, out)
            });
        }
    }
}

/// Asks the processor to start loading `items[at]` into its cache. It does nothing except on
/// x86-64.
#[inline(always)]
fn prefetch(items: &[u32], at: usize) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(items.as_ptr().wrapping_add(at).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, at);
}

/// Reads `table[x]` for each of `xs`, prefetching 64 reads ahead. No method can be faster than
/// this.
pub fn read_prefetched(table: &[u32], xs: &[u64], out: &mut [u64]) {
    for (k, (out, &x)) in out.iter_mut().zip(xs).enumerate() {
        prefetch(table, xs.get(k + 64).map_or(0, |&x| x as usize));
        *out = table[x as usize].into();
    }
}

/// The query procedure of Tsaban's paper: one query at a time, using only the five arrays.
fn papers_loop(index: &Index, xs: &[u64], ms: &[u64], out: &mut [u64]) {
    let [sigma, sigma_inv, s, p, i] = ["sigma", "sigma_inv", "s", "p", "i"]
        .map(|name| <[U32]>::ref_from_bytes(index.section(name).unwrap().unwrap()).unwrap());
    let read = |array: &[U32], at: u64| u64::from(array[at as usize].get());
    for ((&x, &m), out) in xs.iter().zip(ms).zip(out) {
        let mut at = read(sigma_inv, x);
        let mut left = m;
        let position = loop {
            let orbit = read(i, at);
            let end = s.get(orbit as usize + 1).map_or(sigma.len() as u64, |end| end.get().into());
            if left < end - at {
                break at + left;
            }
            left -= end - at;
            at = read(p, orbit);
            // An orbit that leads back into itself ends in a cycle.
            if at >= read(s, orbit) {
                break at + left % (end - at);
            }
        };
        *out = read(sigma, position);
    }
}

/// The 63 tables of f, f², f⁴, …, which binary lifting needs for any m below 2⁶³.
fn lifting_tables(table: &[u32]) -> Vec<HugePageArray> {
    let square = |level: &HugePageArray| {
        let level = &level[..];
        Some(HugePageArray::from_fn(level.len(), |x| level[level[x] as usize]))
    };
    std::iter::successors(Some(HugePageArray::from_fn(table.len(), |x| table[x])), square)
        .take(63)
        .collect()
}

/// Binary lifting: applies f^(2^b) for each bit b that is set in m. The whole batch goes through
/// one table before the next, so that the cache misses of different queries overlap.
fn iterate_by_lifting(levels: &[HugePageArray], xs: &[u64], ms: &[u64], out: &mut [u64]) {
    out.copy_from_slice(xs);
    let bits = ms.iter().fold(0, |bits, m| bits | m);
    for (bit, level) in
        levels.iter().map(|level| &level[..]).enumerate().filter(|(bit, _)| bits >> bit & 1 == 1)
    {
        // A query that skips this table reads entry 0, which is cached. That avoids a branch that
        // the processor could not predict.
        let takes = |k: usize| ms[k] >> bit & 1;
        for k in 0..out.len() {
            let coming = (k + 96).min(out.len() - 1);
            prefetch(level, (out[coming] * takes(coming)) as usize);
            out[k] = select_unpredictable(
                takes(k) == 1,
                level[(out[k] * takes(k)) as usize].into(),
                out[k],
            );
        }
    }
}

/// The classic method for ancestors in a tree, with each state on a cycle taken as a root.
///
/// The states are numbered in preorder, and each depth has a list of its states in that order. The
/// ancestor of x at a given depth is the last state in that depth's list whose number is not
/// greater than x's, which a binary search finds. It shares no code with ffidx, so the benchmark
/// also uses it as the oracle.
pub struct PreorderLists<'a> {
    table: &'a [u32],
    /// Two entries for each state: its depth, and its preorder number.
    nodes: HugePageArray,
    /// Where each depth's list starts in `numbers` and `states`.
    starts: Vec<u32>,
    /// The lists, one after another, as preorder numbers.
    numbers: HugePageArray,
    /// The same lists as states. In the list of depth 0, each cycle's states are in cycle order.
    states: HugePageArray,
    /// For each entry of depth 0, the entry at which its cycle starts and the cycle's length.
    cycles: Vec<(u32, u32)>,
}

impl<'a> PreorderLists<'a> {
    pub fn new(table: &'a [u32]) -> Self {
        let len = table.len();
        let next = |x: u32| table[x as usize] as usize;
        // Removes leaves until only the cycles remain, and adds up the size of each subtree.
        // `in_degree` counts the predecessors that are left, and `order` lists the removed states.
        let mut in_degree = vec![0u32; len];
        let mut sizes = vec![1u32; len];
        for &y in table {
            in_degree[y as usize] += 1;
        }
        let mut order: Vec<u32> = (0..len as u32).filter(|&x| in_degree[x as usize] == 0).collect();
        let mut done = 0;
        while let Some(&x) = order.get(done) {
            sizes[next(x)] += sizes[x as usize];
            in_degree[next(x)] -= 1;
            if in_degree[next(x)] == 0 {
                order.push(next(x) as u32);
            }
            done += 1;
        }

        // Numbers the states on cycles, and then the others from the cycles outwards. To save
        // memory, once a state has its number, its entry of `sizes` holds the next free number in
        // its subtree.
        let mut nodes = HugePageArray::from_fn(2 * len, |_| 0);
        let mut cycles = Vec::new();
        let mut number = 0;
        for first in 0..len {
            let start = cycles.len();
            let mut x = first;
            while std::mem::take(&mut in_degree[x]) > 0 {
                nodes[2 * x + 1] = number;
                number += std::mem::replace(&mut sizes[x], number + 1);
                cycles.push((start as u32, 0));
                x = next(x as u32);
            }
            let length = (cycles.len() - start) as u32;
            for (_, cycle_length) in &mut cycles[start..] {
                *cycle_length = length;
            }
        }
        for (x, y) in order.into_iter().rev().map(|x| (x as usize, next(x))) {
            let number = sizes[y];
            nodes[2 * x] = nodes[2 * y] + 1;
            nodes[2 * x + 1] = number;
            sizes[y] += std::mem::replace(&mut sizes[x], number + 1);
        }

        // Sorts the states by depth with a counting sort, which keeps each depth in preorder. The
        // two arrays that are done with are reused, for the state and the depth of each preorder
        // number.
        let mut starts =
            vec![0; nodes.iter().step_by(2).max().map_or(0, |&deepest| deepest as usize + 3)];
        let mut state_by_number = in_degree;
        let mut depth_by_number = sizes;
        for (x, &[depth, number]) in nodes.as_chunks().0.iter().enumerate() {
            starts[depth as usize + 2] += 1;
            state_by_number[number as usize] = x as u32;
            depth_by_number[number as usize] = depth;
        }
        for depth in 1..starts.len() {
            starts[depth] += starts[depth - 1];
        }
        let mut numbers = HugePageArray::from_fn(len, |_| 0);
        let mut states = HugePageArray::from_fn(len, |_| 0);
        for ((x, depth), number) in state_by_number.into_iter().zip(depth_by_number).zip(0..) {
            let free = &mut starts[depth as usize + 1];
            numbers[*free as usize] = number;
            states[*free as usize] = x;
            *free += 1;
        }
        Self { table, nodes, starts, numbers, states, cycles }
    }

    pub fn depth(&self, x: u64) -> u64 {
        self.nodes[2 * x as usize].into()
    }

    /// Computes f^m(x) for each pair of `xs` and `ms`. The binary searches of a group of queries
    /// advance in step, so that their cache misses overlap.
    pub fn iterate(&self, xs: &[u64], ms: &[u64], out: &mut [u64]) {
        const GROUP: usize = 128;
        /// Up to this m, walking the table is faster than searching.
        const MAX_WALKED_STEPS: u64 = 16;
        let nodes = &self.nodes[..];
        let numbers = &self.numbers[..];
        let states = &self.states[..];
        for ((xs, ms), out) in xs.chunks(GROUP).zip(ms.chunks(GROUP)).zip(out.chunks_mut(GROUP)) {
            if ms.iter().all(|&m| m <= MAX_WALKED_STEPS) {
                self.walk(xs, ms, out);
                continue;
            }
            xs.iter().for_each(|&x| prefetch(nodes, 2 * x as usize));
            // Each search is the first candidate entry, the number of candidates, and x's preorder
            // number.
            let mut searches = [(0, 1, 0); GROUP];
            for ((&x, &m), search) in xs.iter().zip(ms).zip(&mut searches) {
                let depth = self.depth(x).saturating_sub(m) as usize;
                *search = (
                    self.starts[depth],
                    self.starts[depth + 1] - self.starts[depth],
                    nodes[2 * x as usize + 1],
                );
            }
            for _ in 0..searches
                .iter()
                .map(|search| search.1.next_power_of_two().ilog2())
                .max()
                .unwrap_or(0)
            {
                for (first, count, number) in &mut searches {
                    let middle = *first + *count / 2;
                    *first =
                        select_unpredictable(numbers[middle as usize] <= *number, middle, *first);
                    *count -= *count / 2;
                    prefetch(numbers, (*first + *count / 2) as usize);
                }
            }
            for (((&x, &m), (found, ..)), out) in xs.iter().zip(ms).zip(searches).zip(out) {
                // If m is at least x's depth, the search found where x enters its cycle, and the
                // steps that are left go around the cycle.
                let entry = m.checked_sub(self.depth(x)).map_or(found.into(), |left| {
                    let (start, length) = self.cycles[found as usize];
                    u64::from(start) + (u64::from(found - start) + left) % u64::from(length)
                });
                *out = states[entry as usize].into();
            }
        }
    }

    /// Walks the table, one step of every query at a time. A query that has finished reads entry 0,
    /// which avoids a branch.
    fn walk(&self, xs: &[u64], ms: &[u64], out: &mut [u64]) {
        out.copy_from_slice(xs);
        for step in 0..ms.iter().copied().max().unwrap_or(0) {
            for (x, &m) in out.iter_mut().zip(ms) {
                *x = select_unpredictable(
                    step < m,
                    self.table[(*x * u64::from(step < m)) as usize].into(),
                    *x,
                );
                prefetch(self.table, (*x * u64::from(step + 1 < m)) as usize);
            }
        }
    }
}
