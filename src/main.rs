//! The `phlc` binary.

fn main() -> std::process::ExitCode {
    phlc::run(std::env::args_os())
}
