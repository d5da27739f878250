//! SARIF 2.1.0, which code scanning services read.

use std::path::Path;

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::problem::{Extent, Problem};
use crate::analysis::explain;
use crate::source::{Code, Diagnostic, Place, Severity};

/// A URI reference; relative if the path is.
fn uri(path: &Path) -> String {
    let mut uri = String::from(match (path.is_absolute(), cfg!(windows)) {
        (false, _) => "",
        (true, false) => "file://",
        (true, true) => "file:///",
    });
    for &byte in path.as_os_str().as_encoded_bytes() {
        match byte {
            _ if std::path::is_separator(byte as char) => uri.push('/'),
            b':' if path.is_absolute() => uri.push(':'),
            _ if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) => uri.push(byte as char),
            _ => uri += &format!("%{byte:02X}"),
        }
    }
    uri
}

fn region(place: &Place) -> Value {
    let Extent { line, column, end_line, end_column } = Extent::of(place);
    json!({ "startLine": line, "startColumn": column, "endLine": end_line, "endColumn": end_column })
}

fn physical(place: &Place) -> Value {
    json!({ "artifactLocation": { "uri": uri(place.file.path()) }, "region": region(place) })
}

fn result(problem: &Problem, diagnostic: &Diagnostic, rule: usize) -> Value {
    let file = &diagnostic.place.file;
    let related = diagnostic.labels.iter().enumerate().map(|(id, label)| {
        json!({ "id": id, "physicalLocation": physical(&label.place), "message": { "text": label.message } })
    });
    let fixes = diagnostic.fixes.iter().filter(|fix| !fix.edits.is_empty()).map(|fix| {
        let replacements = fix.edits.iter().map(|edit| {
            json!({ "deletedRegion": region(&file.place(edit.span)), "insertedContent": { "text": edit.replacement } })
        });
        let change =
            json!({ "artifactLocation": { "uri": uri(file.path()) }, "replacements": Value::from_iter(replacements) });
        json!({ "description": { "text": fix.title }, "artifactChanges": [change] })
    });
    json!({
        "ruleId": problem.code(),
        "ruleIndex": rule,
        "level": problem.severity(),
        "message": { "text": problem.message_and_hint() },
        "locations": [{ "physicalLocation": physical(&diagnostic.place) }],
        "relatedLocations": Value::from_iter(related),
        "fixes": Value::from_iter(fixes),
    })
}

fn rule(code: Code) -> Value {
    let level = if code.severity() == Severity::Error { "error" } else { "warning" };
    let explanation = explain(code);
    json!({
        "id": code.name(),
        "shortDescription": { "text": explanation.summary },
        "fullDescription": { "text": explanation.why },
        "help": { "text": explanation.why, "markdown": explanation.to_string() },
        "defaultConfiguration": { "level": level },
    })
}

pub fn document(problems: &[Problem]) -> String {
    let (mut codes, mut results, mut notifications) = (IndexSet::new(), Vec::new(), Vec::new());
    for problem in problems {
        match problem.diagnostic() {
            Some(diagnostic) => results.push(result(problem, diagnostic, codes.insert_full(diagnostic.code).0)),
            None => notifications.push(json!({ "level": "error", "message": { "text": problem.message() } })),
        }
    }
    let rules = Value::from_iter(codes.into_iter().map(rule));
    let run = json!({
        "tool": { "driver": { "name": "phlc", "version": env!("CARGO_PKG_VERSION"), "rules": rules } },
        "invocations": [{
            "executionSuccessful": notifications.is_empty(),
            "toolExecutionNotifications": notifications,
        }],
        "columnKind": "unicodeCodePoints",
        "results": results,
    });
    format!(
        "{:#}",
        json!({ "$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run] })
    )
}
