#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ar2d_fuzz::recode(bytes, "jpg"));
