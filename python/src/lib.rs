//! The compiled part of the Python package. It works on one frame at a time; axes, stacks and Dask
//! are left to Python.

mod arrays;
mod classes;
mod fit;
mod options;
mod restore;
mod score;
mod segment;
mod series;
mod simulate;
#[cfg(feature = "training")]
mod training;
mod work;

use pyo3::prelude::*;

/// In a Dask worker glibc returns each tile's freed planes to the system, and faulting them in again
/// doubles a repair's time. The host's allocator is not ours to tune.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the command line, and returns its exit code.
#[pyfunction]
fn main(py: Python, words: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| ar2d::cli::main_with(words))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("GRID", ar2d::Part::GRID)?;
    module.add("MARGIN", ar2d::Part::MARGIN)?;
    module.add("WIDE_MARGIN", ar2d::Part::WIDE_MARGIN)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    restore::register(module)?;
    series::register(module)?;
    segment::register(module)?;
    classes::register(module)?;
    score::register(module)?;
    fit::register(module)?;
    #[cfg(feature = "training")]
    training::register(module)?;
    simulate::register(module)
}
