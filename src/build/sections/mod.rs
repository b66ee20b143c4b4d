//! The encoders of the sections.

pub(super) mod encoder;
pub(super) mod sink;
