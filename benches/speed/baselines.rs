//! Other ways to answer f^m(x), each written to be fast.

use std::hint::select_unpredictable;
use std::path::Path;

use ffidx::Index;
use zerocopy::FromBytes;
use zerocopy::little_endian::U32;

use crate::clock::{Clock, QUERIES};
use crate::queries::{Workloads, open};
use crate::shapes::HugePageArray;

/// Binary lifting takes 252 bytes a state.
const MAX_LIFTING_STATES: usize = 1 << 24;

pub fn measure(
    clock: &Clock<'_>,
    workloads: &Workloads,
    preorder: &PreorderLists<'_>,
    path: &Path,
) {
    let index = open(path, false);
    let count = QUERIES / 4;
    let lifted = (clock.table.len() <= MAX_LIFTING_STATES).then(|| lifting_tables(clock.table));
    for workload in &workloads.all {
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

pub fn read_prefetched(table: &[u32], xs: &[u64], out: &mut [u64]) {
    for (k, (out, &x)) in out.iter_mut().zip(xs).enumerate() {
        prefetch(table, xs.get(k + 64).map_or(0, |&x| x as usize));
        *out = table[x as usize].into();
    }
}

/// One query at a time, on the five arrays.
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
            (at, left) = (read(p, orbit), left - (end - at));
            if at >= read(s, orbit) {
                break at + left % (end - at);
            }
        };
        *out = read(sigma, position);
    }
}

/// The tables of f, f², f⁴, … for every m below 2⁶³.
fn lifting_tables(table: &[u32]) -> Vec<HugePageArray> {
    let square = |level: &HugePageArray| {
        let level = &level[..];
        Some(HugePageArray::from_fn(level.len(), |x| level[level[x] as usize]))
    };
    std::iter::successors(Some(HugePageArray::from_fn(table.len(), |x| table[x])), square)
        .take(63)
        .collect()
}

/// A level at a time for the whole batch, so that the misses overlap.
fn iterate_by_lifting(levels: &[HugePageArray], xs: &[u64], ms: &[u64], out: &mut [u64]) {
    out.copy_from_slice(xs);
    let bits = ms.iter().fold(0, |bits, m| bits | m);
    for (bit, level) in
        levels.iter().map(|level| &level[..]).enumerate().filter(|(bit, _)| bits >> bit & 1 == 1)
    {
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

/// Each depth lists its states in preorder. The ancestor of x at a depth is the last in that
/// list that is not after x. It shares no code with ffidx, so it is also the oracle.
pub struct PreorderLists<'a> {
    table: &'a [u32],
    /// For each state, its depth and then its number in preorder.
    nodes: HugePageArray,
    /// Where each depth's list starts.
    starts: Vec<u32>,
    numbers: HugePageArray,
    /// The state of each entry. The list of depth 0 holds each cycle in its order.
    states: HugePageArray,
    /// For each entry of depth 0, where its cycle starts and its length.
    cycles: Vec<(u32, u32)>,
}

impl<'a> PreorderLists<'a> {
    pub fn new(table: &'a [u32]) -> Self {
        let len = table.len();
        let next = |x: u32| table[x as usize] as usize;
        let mut waiting = vec![0u32; len];
        let mut sizes = vec![1u32; len];
        table.iter().for_each(|&y| waiting[y as usize] += 1);
        let mut order: Vec<u32> = (0..len as u32).filter(|&x| waiting[x as usize] == 0).collect();
        let mut done = 0;
        while let Some(&x) = order.get(done) {
            sizes[next(x)] += sizes[x as usize];
            waiting[next(x)] -= 1;
            order.extend((waiting[next(x)] == 0).then_some(next(x) as u32));
            done += 1;
        }

        // Once a state is numbered, its size gives way to the next free number below it.
        let mut nodes = HugePageArray::from_fn(2 * len, |_| 0);
        let mut cycles = Vec::new();
        let mut number = 0;
        for first in 0..len {
            let start = cycles.len();
            let mut x = first;
            while std::mem::take(&mut waiting[x]) > 0 {
                nodes[2 * x + 1] = number;
                number += std::mem::replace(&mut sizes[x], number + 1);
                cycles.push((start as u32, 0));
                x = next(x as u32);
            }
            let length = (cycles.len() - start) as u32;
            cycles[start..].iter_mut().for_each(|cycle| cycle.1 = length);
        }
        for (x, y) in order.into_iter().rev().map(|x| (x as usize, next(x))) {
            let number = sizes[y];
            (nodes[2 * x], nodes[2 * x + 1]) = (nodes[2 * y] + 1, number);
            sizes[y] += std::mem::replace(&mut sizes[x], number + 1);
        }

        let mut starts =
            vec![0; nodes.iter().step_by(2).max().map_or(0, |&deepest| deepest as usize + 3)];
        let mut in_preorder = waiting;
        for (x, node) in nodes.chunks(2).enumerate() {
            starts[node[0] as usize + 2] += 1;
            (in_preorder[node[1] as usize], sizes[node[1] as usize]) = (x as u32, node[0]);
        }
        (1..starts.len()).for_each(|depth| starts[depth] += starts[depth - 1]);
        let mut numbers = HugePageArray::from_fn(len, |_| 0);
        let mut states = HugePageArray::from_fn(len, |_| 0);
        for ((x, depth), number) in in_preorder.into_iter().zip(sizes).zip(0..) {
            let free = &mut starts[depth as usize + 1];
            (numbers[*free as usize], states[*free as usize]) = (number, x);
            *free += 1;
        }
        Self { table, nodes, starts, numbers, states, cycles }
    }

    pub fn depth(&self, x: u64) -> u64 {
        self.nodes[2 * x as usize].into()
    }

    /// Searches for a group of queries a level at a time, so that their misses overlap.
    pub fn iterate(&self, xs: &[u64], ms: &[u64], out: &mut [u64]) {
        const GROUP: usize = 128;
        /// Up to here, walking beats searching.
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
            // For each query: the first candidate, the number of them, and the number sought.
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
                let entry = m.checked_sub(self.depth(x)).map_or(found.into(), |left| {
                    let (start, length) = self.cycles[found as usize];
                    u64::from(start) + (u64::from(found - start) + left) % u64::from(length)
                });
                *out = states[entry as usize].into();
            }
        }
    }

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
