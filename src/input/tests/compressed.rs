//! Tests of gzip and zstd input, with the padding and the extra frames that real tools write.

use super::*;

const TEXT: &[u8] = b"1 2 0 2 5 5\n";

fn zstd(bytes: impl Read) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

#[test]
fn padding_and_skippable_frames_are_ignored() {
    let (front, back) = TEXT.split_at(5);
    let skippable = |first: u8| vec![first, 0x2A, 0x4D, 0x18, 3, 0, 0, 0, 7, 7, 7];
    for parts in [
        vec![gzip(TEXT), vec![0; 300_000]],
        vec![gzip(front), vec![0; 7], gzip(back), gzip(b""), vec![0]],
        vec![zstd(TEXT), vec![0; 512]],
        vec![skippable(0x50), zstd(front), skippable(0x5F), zstd(back), skippable(0x5E)],
        vec![skippable(0x5B), skippable(0x50), zstd(TEXT)],
    ] {
        assert_reads("t", parts.concat(), &expected(0));
    }
    for packed in [gzip(TEXT), zstd(TEXT)] {
        assert_bad_table(&options(), [&packed[..], b"\0\0 and then some text"].concat(), "damaged");
    }
}

#[test]
fn a_long_window_is_allowed() {
    // This is the header of a zstd frame that asks for a window of 2^30 bytes. One uncompressed
    // block follows it.
    let header = [0x28, 0xB5, 0x2F, 0xFD, 0, (30 - 10) << 3];
    let packed = [&header[..], &[(TEXT.len() as u8) << 3 | 1, 0, 0], TEXT].concat();
    assert_reads("t", packed, &expected(0));
}

#[test]
fn layers_and_expansion_are_limited() {
    let layers = |count| (0..count).fold(TEXT.to_vec(), |bytes, _| gzip(&bytes));
    assert_reads("t", layers(4), &expected(0));
    assert_bad_table(&options(), layers(5), "more than 4 times over");
    let comment = [zstd(&b"0 1 0\n#"[..]), zstd(io::repeat(b'#').take(1 << 20)).repeat(10_000)];
    assert_bad_table(&options(), zstd(&comment.concat()[..]), "expands more than the limit");
}
