//! Applies the fixes that need no one's decision.

use std::sync::Arc;

use super::{Override, analyze};
use crate::source::{Diagnostic, Edit, Loader, SourceFile};

/// A fix can bring further ones to light; this many rounds are tried.
const MAX_ROUNDS: usize = 16;

/// The spec's text with every safe fix applied, and how many that were. `None` if there is none.
pub fn apply_safe_fixes(
    file: &Arc<SourceFile>,
    loader: &dyn Loader,
    overrides: &[Override],
) -> Option<(String, usize)> {
    let (mut file, mut applied) = (Arc::clone(file), 0);
    for _ in 0..MAX_ROUNDS {
        let analysis = analyze(&file, loader, overrides);
        let own = analysis.diagnostics.iter().filter(|diagnostic| Arc::ptr_eq(&diagnostic.place.file, &file));
        let (edits, count) = separate_fixes(own);
        if count == 0 {
            break;
        }
        applied += count;
        file = SourceFile::new(file.path(), edited(file.text(), edits));
    }
    (applied > 0).then(|| (file.text().to_owned(), applied))
}

/// The edits of the safe fixes that do not touch an earlier one, and the number of those fixes.
fn separate_fixes<'a>(diagnostics: impl Iterator<Item = &'a Diagnostic>) -> (Vec<&'a Edit>, usize) {
    let (mut edits, mut count) = (Vec::<&Edit>::new(), 0);
    for fix in diagnostics.filter_map(|diagnostic| diagnostic.fixes.iter().find(|fix| fix.safe)) {
        if edits.last().zip(fix.edits.first()).is_none_or(|(last, next)| last.span.end < next.span.start) {
            edits.extend(&fix.edits);
            count += 1;
        }
    }
    (edits, count)
}

/// `text` with the edits, which are in order and do not overlap.
pub fn edited<'a>(text: &str, edits: impl IntoIterator<Item = &'a Edit>) -> String {
    let (mut result, mut end) = (String::with_capacity(text.len()), 0);
    for edit in edits {
        result.extend([&text[end..edit.span.start], &edit.replacement]);
        end = edit.span.end;
    }
    result + &text[end..]
}
