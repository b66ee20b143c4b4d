//! Multiplies polynomials in O(n log n) time, by a number-theoretic transform: a fast Fourier
//! transform in the integers modulo a prime, which has no rounding errors.

use std::hint::select_unpredictable;

/// 2⁶⁴ − 2³² + 1. It has roots of unity for transforms of up to 2³² points, and a product can be
/// reduced modulo it without a division.
const PRIME: u64 = 0xffff_ffff_0000_0001;
/// Its powers are all the non-zero residues modulo [`PRIME`].
const GENERATOR: u64 = 7;
/// If one factor is shorter than this, long multiplication is faster than three transforms.
const MIN_TRANSFORM_LEN: usize = 128;

/// Returns the coefficients of the product of `a` and `b`, lowest first. Each must come out below
/// [`PRIME`], which holds for up to 18 million digits below 10⁶.
pub(super) fn convolve(a: &[u32], b: &[u32]) -> Vec<u64> {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let len = (a.len() + b.len()).saturating_sub(1);
    if short.len() < MIN_TRANSFORM_LEN {
        let mut product = vec![0; len];
        for (shift, &factor) in short.iter().enumerate() {
            add_multiple(&mut product[shift..], long, factor);
        }
        return product;
    }

    let points = len.next_power_of_two();
    let root = pow(GENERATOR, (PRIME - 1) / points as u64);
    let roots = bit_reversed_powers(root, points / 2);
    let evaluate = |digits: &[u32]| {
        let mut values = Vec::from_iter(digits.iter().map(|&digit| u64::from(digit)));
        values.resize(points, 0);
        transform(&mut values, &roots);
        values
    };
    let mut product = evaluate(a);
    let factors = if a == b { product.clone() } else { evaluate(b) };
    // The inverse transform multiplies everything by `points`, so divide by that beforehand.
    let scale = PRIME - (PRIME - 1) / points as u64;
    for (value, factor) in product.iter_mut().zip(factors) {
        *value = mul(mul(*value, factor), scale);
    }
    let inverse_root = pow(root, points as u64 - 1);
    inverse_transform(&mut product, &bit_reversed_powers(inverse_root, points / 2));
    product.truncate(len);
    product
}

/// Adds `factor` times each of `digits` to its column, without carrying.
pub(super) fn add_multiple(columns: &mut [u64], digits: &[u32], factor: u32) {
    for (column, &digit) in columns.iter_mut().zip(digits) {
        *column += u64::from(factor) * u64::from(digit);
    }
}

/// The first `count` powers of `root`, ordered by their exponents with the bits reversed. `count`
/// is a power of two.
fn bit_reversed_powers(root: u64, count: usize) -> Vec<u64> {
    let mut powers = vec![1];
    while powers.len() < count {
        let factor = pow(root, (count / 2 / powers.len()) as u64);
        for at in 0..powers.len() {
            powers.push(mul(powers[at], factor));
        }
    }
    powers
}

/// Replaces the coefficients of a polynomial by its values at the roots of unity. Each round splits
/// a remainder modulo x²ʰ − r² into the remainders modulo xʰ − r and xʰ + r.
fn transform(values: &mut [u64], roots: &[u64]) {
    for half in (0..values.len().ilog2()).rev().map(|round| 1 << round) {
        for (block, &root) in values.chunks_exact_mut(2 * half).zip(roots) {
            let (lows, highs) = block.split_at_mut(half);
            for (low, high) in lows.iter_mut().zip(highs) {
                let term = mul(*high, root);
                *high = sub(*low, term);
                *low = add(*low, term);
            }
        }
    }
}

/// Undoes the rounds of [`transform`], except that each round leaves a factor of 2.
fn inverse_transform(values: &mut [u64], inverse_roots: &[u64]) {
    for half in (0..values.len().ilog2()).map(|round| 1 << round) {
        for (block, &root) in values.chunks_exact_mut(2 * half).zip(inverse_roots) {
            let (lows, highs) = block.split_at_mut(half);
            for (low, high) in lows.iter_mut().zip(highs) {
                let difference = sub(*low, *high);
                *low = add(*low, *high);
                *high = mul(difference, root);
            }
        }
    }
}

// Arithmetic modulo `PRIME`. Whether a result wraps is a coin toss, so none of it branches.

#[inline(always)]
fn sub(a: u64, b: u64) -> u64 {
    let difference = a.wrapping_sub(b);
    select_unpredictable(a < b, difference.wrapping_add(PRIME), difference)
}

#[inline(always)]
fn add(a: u64, b: u64) -> u64 {
    sub(a, PRIME - b)
}

/// Uses that 2⁶⁴ is 2³² − 1 modulo the prime, and 2⁹⁶ is −1.
#[inline(always)]
fn mul(a: u64, b: u64) -> u64 {
    let (low, high) = a.carrying_mul(b, 0);
    let low = low.min(low.wrapping_sub(PRIME));
    add(sub(low, high >> 32), (high & 0xffff_ffff) * 0xffff_ffff)
}

fn pow(base: u64, exponent: u64) -> u64 {
    (0..u64::BITS - exponent.leading_zeros()).rev().fold(1, |value, bit| {
        let square = mul(value, value);
        if exponent >> bit & 1 == 1 { mul(square, base) } else { square }
    })
}
