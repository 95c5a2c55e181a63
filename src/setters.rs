//! Chained setters for the public options.

/// Gives each listed field a setter of its name. An optional field's setter wraps its value.
macro_rules! setters {
    ($options:ident { $($field:ident: $type:ty,)* } optional { $($maybe:ident: $inner:ty,)* }) => {
        impl $options {
            $(setters!(@one $field, $type, std::convert::identity);)*
            $(setters!(@one $maybe, $inner, Some);)*
        }
    };
    (@one $field:ident, $type:ty, $wrap:expr) => {
        #[doc = concat!("Sets [`", stringify!($field), "`](#structfield.", stringify!($field), ").")]
        #[must_use]
        pub fn $field(mut self, value: $type) -> Self {
            self.$field = $wrap(value);
            self
        }
    };
}
pub(crate) use setters;
