//! Names for the variants of option enums, shared by the command line, the bindings and messages.

/// Gives an enum the constant `ALL`, and implements `Display` and `FromStr` with the given names.
/// `$what` is the noun that the error for an unknown name uses, such as "layout".
macro_rules! named {
    ($choice:ty, $what:literal: $($variant:ident $name:literal),+) => {
        impl $choice {
            /// Every variant, with the default first.
            pub const ALL: &[Self] = &[$(Self::$variant),+];
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::error::Error;

            fn from_str(name: &str) -> $crate::error::Result<Self> {
                match name {
                    $($name => Ok(Self::$variant),)+
                    _ => Err($crate::error::Error::new(
                        $crate::error::ErrorKind::BadArgument,
                        format!("unknown {} {name:?}; choose from {}", $what, [$($name),+].join(", ")),
                    )),
                }
            }
        }
    };
}
pub(crate) use named;
