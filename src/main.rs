//! The `ar2d` command.

fn main() -> std::process::ExitCode {
    ar2d::cli::main()
}
