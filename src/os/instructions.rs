//! Run-time selection of processor instructions that the compiler may not assume.

/// Runs `work` with the x86 instructions for counting and shifting bits and for vectors, if the
/// processor has them. Only code that is inlined into `work` is compiled to use them.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "popcnt,lzcnt,bmi2,avx2")]
        fn with_features_enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        use std::is_x86_feature_detected as has;
        if has!("popcnt") && has!("lzcnt") && has!("bmi2") && has!("avx2") {
            // SAFETY: the line above has checked that the processor has all four features.
            return unsafe { with_features_enabled(work) };
        }
    }
    work()
}
