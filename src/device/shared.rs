//! Structures that the host and a device both know, from one declaration.

pub trait InC {
    /// That of a member with this name.
    fn declaration(name: &str) -> String;
}

macro_rules! scalars {
    ($($kind:ty => $in_c:literal),*) => {$(
        impl InC for $kind {
            fn declaration(name: &str) -> String {
                format!("{} {name}", $in_c)
            }
        }
    )*};
}
scalars!(f64 => "double", f32 => "float", i32 => "int", u32 => "unsigned", u64 => "unsigned long");

impl<T: InC, const N: usize> InC for [T; N] {
    fn declaration(name: &str) -> String {
        T::declaration(&format!("{name}[{N}]"))
    }
}

pub trait Shared: bytemuck::Pod {
    fn typedef() -> String;
}

/// Declares [`Shared`] structures. They can have no gaps, so both sides lay them out alike.
macro_rules! shared {
    ($($(#[$note:meta])* $seen:vis struct $name:ident { $($(#[$remark:meta])* $field:ident: $kind:ty,)* })*) => {$(
        $(#[$note])*
        #[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(C)]
        $seen struct $name { $($(#[$remark])* pub $field: $kind,)* }

        impl $crate::device::InC for $name {
            fn declaration(name: &str) -> String {
                format!("{} {name}", stringify!($name))
            }
        }

        impl $crate::device::Shared for $name {
            fn typedef() -> String {
                let members = [$(<$kind as $crate::device::InC>::declaration(stringify!($field))),*];
                format!("typedef struct {{ {}; }} {};\n", members.join("; "), stringify!($name))
            }
        }
    )*};
}
pub(crate) use shared;
