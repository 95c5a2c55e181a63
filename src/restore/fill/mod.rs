//! The fillers. Each gives values to some of the holes that are still open, and leaves the others to
//! the next. A hole's old value is gone before they run, so no trace of it can stay.

pub(super) mod blocks;
pub(super) mod example;
pub(super) mod hues;
pub(super) mod impulses;
pub(super) mod inpaint;
mod kriging;
