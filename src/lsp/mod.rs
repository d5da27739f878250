//! The language server: protocol, documents and background checks. Knows no algorithms.
//!
//! An async runtime moves messages and nothing else. All state belongs to one thread with a large stack
//! ([`server::Server`]), which takes the messages in their order of arrival and never waits for the client.

mod annotations;
mod backend;
mod capabilities;
mod checks;
mod commands;
mod editing;
mod editor;
mod files;
mod ledger;
mod navigation;
mod position;
mod process;
mod publish;
mod server;
mod settings;
mod status;
mod transport;
mod wire;
mod worker;

use std::io::IsTerminal;
use std::process::ExitCode;

pub use worker::work;

const HELLO: &str = "\
This is the phlc language server. It is meant to be started by an editor, and is now waiting for
Language Server Protocol messages on standard input. Press Ctrl-C to leave.

To check specs from a terminal, run `phlc lint` or `phlc check`.";

/// `phlc lsp`.
pub fn serve() -> ExitCode {
    if std::io::stdin().is_terminal() {
        eprintln!("{HELLO}");
    }
    match transport::run() {
        Ok(transport::Ending::Orderly) => ExitCode::SUCCESS,
        Ok(transport::Ending::Abrupt) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: the language server could not start: {error}");
            ExitCode::FAILURE
        }
    }
}
