//! The command line: arguments, files and output. Knows no algorithms.

use std::ffi::OsString;
use std::process::ExitCode;

pub fn run(arguments: Vec<OsString>) -> ExitCode {
    todo!()
}
