//! The JSON object that every command prints for `--format json`.

use serde::Serialize;

use super::problem::{Extent, Problem};
use crate::source::Place;

#[derive(Serialize)]
struct Document<'a, T> {
    version: u32,
    diagnostics: Vec<Entry<'a>>,
    #[serde(flatten)]
    more: &'a T,
}

#[derive(Serialize)]
struct Entry<'a> {
    #[serde(flatten)]
    location: Location,
    code: &'a str,
    severity: &'a str,
    message: &'a str,
    hint: Option<&'a str>,
    labels: Vec<Remark<'a>>,
    fixes: Vec<Fix<'a>>,
}

#[derive(Serialize)]
struct Location {
    file: String,
    line: usize,
    column: usize,
    end_line: usize,
    end_column: usize,
}

#[derive(Serialize)]
struct Remark<'a> {
    #[serde(flatten)]
    location: Location,
    message: &'a str,
}

#[derive(Serialize)]
struct Fix<'a> {
    title: &'a str,
    safe: bool,
    edits: Vec<Edit<'a>>,
}

#[derive(Serialize)]
struct Edit<'a> {
    #[serde(flatten)]
    location: Location,
    replacement: &'a str,
}

fn location(place: &Place) -> Location {
    let Extent { line, column, end_line, end_column } = Extent::of(place);
    Location { file: place.file.path().display().to_string(), line, column, end_line, end_column }
}

fn entry(problem: &Problem) -> Entry<'_> {
    let file = problem.file().map(|file| file.display().to_string()).unwrap_or_default();
    let mut entry = Entry {
        location: Location { file, line: 1, column: 1, end_line: 1, end_column: 1 },
        code: problem.code(),
        severity: problem.severity(),
        message: problem.message(),
        hint: problem.hint(),
        labels: Vec::new(),
        fixes: Vec::new(),
    };
    if let Some(diagnostic) = problem.diagnostic() {
        entry.location = location(&diagnostic.place);
        for label in &diagnostic.labels {
            entry.labels.push(Remark { location: location(&label.place), message: &label.message });
        }
        for fix in &diagnostic.fixes {
            let at = |span| location(&diagnostic.place.file.place(span));
            let edits = fix.edits.iter().map(|edit| Edit { location: at(edit.span), replacement: &edit.replacement });
            entry.fixes.push(Fix { title: &fix.title, safe: fix.safe, edits: edits.collect() });
        }
    }
    entry
}

pub fn document(problems: &[Problem], more: &impl Serialize) -> String {
    let document = Document { version: 1, diagnostics: problems.iter().map(entry).collect(), more };
    serde_json::to_string(&document).expect("plain data with text for keys")
}
