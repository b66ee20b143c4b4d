//! Using instructions that the processor has, though the build could not count on them.

/// Runs `work` with the instructions that count and shift bits, where there are any. They reach
/// only the code that is inlined into it.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "popcnt,lzcnt,bmi2")]
        fn with_them<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        use std::is_x86_feature_detected as has;
        if has!("popcnt") && has!("lzcnt") && has!("bmi2") {
            // SAFETY: the processor has just been found to have them.
            return unsafe { with_them(work) };
        }
    }
    work()
}
