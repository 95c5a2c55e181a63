#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ar2d_fuzz::round_trip(
    bytes,
    &[b"SIMPLE", b"\x1f\x8b"],
    "fits"
));
