//! Compares answers with published values for two well-known functions.

use ffidx::generate;
use ffidx::{BuildOptions, Decomposition, Index, Steps};

use crate::tables::{index_of, successors_of};

/// The AES S-box as FIPS 197 defines it: the inverse in GF(2⁸), followed by an affine map.
fn aes_sbox() -> Vec<u64> {
    let double = |a: u8| a << 1 ^ ((a >> 7) * 0x1b);
    let times =
        |a: u8, b: u8| (0..8).rev().fold(0, |product, bit| double(product) ^ ((b >> bit & 1) * a));
    let inverse = |a: u8| (0..=255).find(|&b| times(a, b) == 1).unwrap_or(0);
    (0..=255)
        .map(inverse)
        .map(|b: u8| (0..5).fold(0x63, |sum, bits| sum ^ b.rotate_left(bits)).into())
        .collect()
}

#[test]
fn the_aes_sbox_has_its_published_cycles_and_values() {
    for &method in Decomposition::ALL {
        let index = index_of(&aes_sbox(), method);
        let mut cycles: Vec<_> = index
            .cycles()
            .map(|cycle| cycle.map(|cycle| (cycle.length, cycle.cycle)).unwrap())
            .collect();
        cycles.sort_unstable();
        // Each pair is a cycle's length and its least state, as listed in OEIS A354500.
        assert_eq!(cycles, [(2, 115), (27, 11), (59, 0), (81, 1), (87, 4)]);
        assert_eq!(index.iterate(0x53, 1).unwrap(), 0xed);
        assert_eq!(index.iterate_by(0, &Steps::from(-1)).unwrap(), 0x52);
        assert_eq!(index.distance(4, 48).unwrap(), Some(86));
    }
}

#[test]
fn rule_30_on_a_ring_has_its_published_periods() {
    // Each case has the number of cells, the length of the longest cycle (OEIS A334497), and the
    // period that is reached from one black cell (OEIS A334496).
    for (width, longest, from_one) in
        [(7, 63, 4), (13, 832, 260), (17, 10846, 10846), (20, 6150, 3420)]
    {
        let index = Index::from_bytes(
            BuildOptions::new().to_bytes(&generate::automaton(30, width)).unwrap(),
        )
        .unwrap();
        assert_eq!(index.cycles().map(|cycle| cycle.unwrap().length).max(), Some(longest));
        assert_eq!(index.fate(1).unwrap().period, from_one);
    }
    // The mirror image of the rule has the same periods. The first two rows of the well-known
    // pattern show that left and right are not swapped.
    let f = successors_of(&generate::automaton(30, 9));
    assert_eq!([f[0b000010000], f[0b000111000]], [0b000111000, 0b001100100]);
}
