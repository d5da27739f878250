//! The language server: protocol, documents and background checks. Knows no algorithms.

use std::process::ExitCode;

/// `phlc lsp`.
pub fn serve() -> ExitCode {
    todo!()
}

/// The hidden `phlc lsp-worker`: the child process in which the server's checks run.
pub fn work() -> ExitCode {
    todo!()
}
