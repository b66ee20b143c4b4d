//! Describes the parameters that a question takes.

/// What a parameter holds. A batch has one of the first three for each query.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    State,
    Steps,
    Coordinate,
    /// A whole number for the whole request, which may be left out.
    Count,
    /// True or false for the whole request, and false if left out.
    Flag,
    /// Text for the whole request.
    Text,
}

impl Kind {
    pub fn is_per_query(self) -> bool {
        matches!(self, Self::State | Self::Steps | Self::Coordinate)
    }
}

pub struct Parameter {
    pub name: &'static str,
    pub kind: Kind,
    pub is_required: bool,
    pub meaning: &'static str,
}

pub const fn required(name: &'static str, kind: Kind, meaning: &'static str) -> Parameter {
    Parameter { name, kind, is_required: true, meaning }
}

pub const fn optional(name: &'static str, kind: Kind, meaning: &'static str) -> Parameter {
    Parameter { name, kind, is_required: false, meaning }
}
