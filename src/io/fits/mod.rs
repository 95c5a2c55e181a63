//! FITS. Each plane of each science image is a page; headers and all other HDUs are carried over
//! byte for byte.

mod axes;
mod checksum;
mod choice;
#[cfg(feature = "cli")]
pub(crate) mod combined;
mod gzip;
mod hdu;
mod header;
mod quality;
mod read;
mod tiles;
mod write;

#[cfg(feature = "cli")]
pub(super) use read::{HEADER, QUALITY_PLANES};
pub(super) use read::{hdus_of, open, quantisation_steps};
pub(super) use write::Encoder;
