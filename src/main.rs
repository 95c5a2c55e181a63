//! The `ar2d` command.

fn main() -> std::process::ExitCode {
    // Once glibc has freed a block this large, it keeps that much for reuse. Otherwise it hands
    // every tile's planes back to the kernel, and faulting them in again takes a sixth of a
    // repair's time.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(30 << 20)));
    ar2d::cli::main()
}
