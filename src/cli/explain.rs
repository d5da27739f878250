//! `phlc explain`.

use super::report::{Format, Report};
use super::{Status, files, print};
use crate::analysis::explain;
use crate::source::Code;

/// Explains one code, or lists them all.
pub fn run(name: Option<&str>) -> Status {
    let names = || Code::ALL.iter().map(|code| code.name());
    let Some(name) = name else {
        let width = names().map(str::len).max().unwrap_or(0);
        let lines = Code::ALL.iter().map(|&code| format!("{:width$}  {}\n", code.name(), explain(code).summary));
        return print(&lines.collect::<String>());
    };
    if let Some(code) = Code::from_name(name) {
        return print(&format!("{}\n", explain(code).to_string().trim_end()));
    }
    let mut report = Report::new(Format::Human);
    report.add(files::unknown_name(format!("`{name}` is none of the codes that `phlc explain` lists"), name, names()));
    report.close(Status::Error)
}
