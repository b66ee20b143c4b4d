//! One spelling of each choice, for the command line, the bindings and messages.

/// Gives an enum `ALL`, `Display` and `FromStr`.
macro_rules! named {
    ($choice:ty, $what:literal: $($variant:ident $name:literal),+) => {
        impl $choice {
            /// Every choice, the default first.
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
