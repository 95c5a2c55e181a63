#![no_main]

// MRC has its signature in the middle of the header.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ar2d_fuzz::round_trip(bytes, &[b""], "mrc"));
