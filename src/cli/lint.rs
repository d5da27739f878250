//! `phlc lint`.

use std::path::Path;

use serde::Serialize;

use super::arguments::Lint;
use super::report::{Format, Problem, Report};
use super::{Status, files, output, runtime};
use crate::analysis::analyze;
use crate::engine::witness::counted;
use crate::host::{self, Disk};
use crate::prism;
use crate::source::Diagnostic;

#[derive(Serialize)]
struct Property {
    file: String,
    name: String,
    kind: &'static str,
    line: usize,
    fragments: Vec<&'static str>,
}

#[derive(Default, Serialize)]
struct Listing {
    properties: Vec<Property>,
}

struct Linted {
    diagnostics: Vec<Diagnostic>,
    properties: Vec<Property>,
}

pub fn run(arguments: &Lint) -> Status {
    let mut report = Report::new(arguments.format);
    let paths = files::find(&arguments.paths, &mut report);
    if paths.is_empty() && !report.has_general_problem() {
        output::complain("warning: found no .phl file");
    }
    if paths.len() > 1 {
        runtime::start_pool(None);
    }
    let disk = Disk::default();
    let mut listing = Listing::default();
    for linted in files::each(&paths, |path| lint(&disk, path)) {
        match linted {
            Ok(linted) => {
                report.extend(linted.diagnostics);
                listing.properties.extend(linted.properties);
            }
            Err(problem) => report.add(problem),
        }
    }
    match arguments.format {
        Format::Json => report.write_json(&listing),
        Format::Sarif => report.write_sarif(),
        Format::Human if !paths.is_empty() => summarize(&mut report, paths.len()),
        _ => {}
    }
    let status = match (report.errors(), report.warnings()) {
        _ if report.has_general_problem() => Status::Error,
        (0, warnings) if warnings == 0 || !arguments.deny_warnings => Status::Success,
        _ => Status::Failure,
    };
    report.close(status)
}

fn lint(disk: &Disk, path: &Path) -> Result<Linted, Problem> {
    let file = files::load(disk, path)?;
    if host::is_model(path) {
        return Ok(Linted { diagnostics: prism::check(&file, &[]).diagnostics, properties: Vec::new() });
    }
    let analysis = analyze(&file, disk, &[]);
    let properties = analysis.entries.into_iter().map(|entry| Property {
        file: file.path().display().to_string(),
        kind: if entry.is_query { "query" } else { "property" },
        line: file.line_and_column(entry.name_span.start).0,
        fragments: entry.fragments.iter().map(|fragment| fragment.name()).collect(),
        name: entry.name,
    });
    Ok(Linted { diagnostics: analysis.diagnostics, properties: properties.collect() })
}

fn summarize(report: &mut Report, files: usize) {
    let files = counted(files, "file", "files");
    let (style, findings) = match report.describe_counts() {
        counts if counts.is_empty() => (output::GOOD, "No problems".to_string()),
        counts => (if report.errors() > 0 { output::BAD } else { output::UNSURE }, counts.join(" and ")),
    };
    let mut line = format!("{} in {files}.", report.output.paint(style, &findings));
    if let Some(first) = report.diagnostics().next() {
        line += &format!(" For more on a code: `phlc explain {}`.", first.code.name());
    }
    report.output.line(&line);
}
