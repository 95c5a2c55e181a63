//! Chained setters for the public options.

/// Gives each listed field a setter of its name, with a doctest on the example value.
macro_rules! setters {
    (
        $options:ident { $($field:ident: $type:ty = $example:expr,)* }
        optional { $($maybe:ident: $inner:ty = $some:expr,)* }
    ) => {
        impl $options {
            $(setters!(@one $options, $field, $type, $example, "", std::convert::identity);)*
            $(setters!(@one $options, $maybe, $inner, $some, "Some", Some);)*
        }
    };
    (@one $options:ident, $field:ident, $type:ty, $example:expr, $wrapper:literal, $wrap:expr) => {
        #[doc = concat!(
            "Sets [`", stringify!($field), "`](#structfield.", stringify!($field), ").\n\n```\n",
            "let options = ar2d::", stringify!($options), "::default().",
            stringify!($field), "(", stringify!($example), ");\n",
            "assert_eq!(options.", stringify!($field), ", ",
            $wrapper, "(", stringify!($example), "));\n```"
        )]
        #[must_use]
        pub fn $field(mut self, value: $type) -> Self {
            self.$field = $wrap(value);
            self
        }
    };
}
pub(crate) use setters;
