//! Results as people see them: pictures, overlays, and the HTML page of a comparison.

pub(crate) mod coefficients;
pub(crate) mod diagnostics;
pub(crate) mod page;
pub(crate) mod picture;
