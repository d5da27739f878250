//! A diagnostic with its source lines, drawn by ariadne.

use std::sync::Arc;

use ariadne::{Color, Config, Label, Report, ReportKind};

use super::excerpt::Excerpt;
use super::problem::locate;
use crate::source::{Diagnostic, Place, clipped, printable};

const MAX_LABELS: usize = 8;
const MAX_MESSAGE: usize = 2000;
/// Drawing takes time in the number of lines above the place.
const MAX_LINES: usize = 500_000;

/// The offsets of a place's first and last character, leaving out the line ends after it.
fn ends(place: &Place) -> [usize; 2] {
    let last = place.text().trim_end_matches(['\r', '\n']).char_indices().next_back().map_or(0, |(at, _)| at);
    [place.span.start, place.span.start + last]
}

/// `None` if there are no lines to show.
pub fn render(diagnostic: &Diagnostic, colour: bool) -> Option<String> {
    let main = &diagnostic.place;
    let is_main = |place: &Place| Arc::ptr_eq(&place.file, &main.file) && place.span == main.span;
    let mut remarks: Vec<(&Place, &str)> =
        diagnostic.labels.iter().take(MAX_LABELS).map(|label| (&label.place, label.message.as_str())).collect();
    if !remarks.iter().any(|(place, _)| is_main(place)) {
        remarks.push((main, "here"));
    }
    if remarks.iter().any(|(place, _)| place.file.line_starts().len() > MAX_LINES) {
        return None;
    }
    // The first place of each file heads its section; the diagnostic's own comes first.
    let mut heads = vec![main];
    let file_of = |heads: &[&Place], place: &Place| heads.iter().position(|head| Arc::ptr_eq(&head.file, &place.file));
    for (place, _) in &remarks {
        if file_of(&heads, place).is_none() {
            heads.push(place);
        }
    }
    let file_of = |place: &Place| file_of(&heads, place).unwrap_or(0);
    remarks.sort_by_key(|(place, _)| (file_of(place), place.file.line_and_column(ends(place)[1]).0, !place.span.start));
    let excerpt = |(file, head): (usize, &&Place)| {
        let own = remarks.iter().filter(|(place, _)| file_of(place) == file);
        Excerpt::new(&head.file, own.flat_map(|(place, _)| ends(place)).collect())
    };
    let excerpts: Vec<Excerpt> = heads.iter().enumerate().map(excerpt).collect();
    // A column in an excerpt is not the one in the file, so sections are drawn under a stand-in name.
    let stand_in = |file: usize| format!("\0{file}");
    let span = |place: &Place| {
        let [first, last] = ends(place).map(|mark| excerpts[file_of(place)].offset(mark));
        (stand_in(file_of(place)), first..last + 1)
    };

    let (kind, tint) =
        if diagnostic.is_error() { (ReportKind::Error, Color::Red) } else { (ReportKind::Warning, Color::Yellow) };
    let mut report = Report::build(kind, span(main))
        .with_config(Config::new().with_color(colour))
        .with_code(diagnostic.code.name())
        .with_message(clipped(&diagnostic.message, MAX_MESSAGE));
    for (order, (place, message)) in remarks.iter().enumerate() {
        let label = Label::new(span(place)).with_message(clipped(message, MAX_MESSAGE)).with_order(order as i32);
        report.add_label(label.with_color(if is_main(place) { tint } else { Color::Cyan }));
    }
    if let Some(hint) = &diagnostic.hint {
        report.set_help(hint.lines().map(|line| clipped(line, MAX_MESSAGE)).collect::<Vec<_>>().join("\n"));
    }
    let sources = excerpts.iter().enumerate().map(|(file, excerpt)| (stand_in(file), excerpt.text.as_str()));
    let mut drawn = Vec::new();
    report.finish().write_for_stdout(ariadne::sources(sources), &mut drawn).ok()?;

    let mut text = String::new();
    for line in String::from_utf8_lossy(&drawn).lines() {
        match line.split_once('\0') {
            Some((before, rest)) => {
                let head = heads[rest.split(':').next()?.parse::<usize>().ok()?];
                text += &format!("{before}{} {}", printable(&locate(head)), rest.split_once(' ')?.1);
            }
            None => text += line.trim_end(),
        }
        text.push('\n');
    }
    Some(text)
}
