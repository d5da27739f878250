//! What can be typed at the cursor.

mod model;
mod patterns;
mod spec;

use std::path::Path;

use super::names::symbol_role;
use super::outline::describe_kind;
use super::{Document, Language, Role, glossary, hover};
use crate::prism::{Program, Symbol};
use crate::source::Span;

/// Lists the models in a folder, and its subfolders with a `/` at the end.
pub type Listing<'a> = dyn Fn(&Path) -> Vec<String> + 'a;

#[derive(Clone, Debug)]
pub struct Completion {
    pub label: String,
    pub role: Role,
    pub detail: String,
    /// In Markdown.
    pub documentation: Option<String>,
    /// What to insert in place of the label, with tab stops `$0`, `$1` and `${1:default}`.
    pub snippet: Option<String>,
}

/// The text to replace, and the candidates with the likeliest first.
pub fn complete(document: &Document, offset: usize, listing: &Listing) -> (Span, Vec<Completion>) {
    let text = document.file().text();
    let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
    let word = Span::new(text[..offset].trim_end_matches(is_letter).len(), offset);
    let is_number = text[word.range()].starts_with(|first: char| first.is_ascii_digit());
    let (span, mut found) = match document {
        Document::Spec(spec) => spec::Cursor { document, spec, word }.complete(listing),
        Document::Model(model) => (word, model::complete(document, &model.program, word)),
    };
    let mut seen = hashbrown::HashSet::new();
    found.retain(|completion| (span != word || !is_number) && seen.insert(completion.label.clone()));
    (span, found)
}

impl Completion {
    fn new(label: impl Into<String>, role: Role, detail: impl Into<String>) -> Self {
        Self { label: label.into(), role, detail: detail.into(), documentation: None, snippet: None }
    }

    fn inserting(self, snippet: impl Into<String>) -> Self {
        Self { snippet: Some(snippet.into()), ..self }
    }

    fn documented(self, documentation: Option<impl Into<String>>) -> Self {
        Self { documentation: documentation.map(Into::into), ..self }
    }

    fn keyword(language: Language, word: &str) -> Self {
        Self::new(word, Role::Keyword, "").documented(glossary::meaning(language, word))
    }

    fn symbol(program: &Program, symbol: &Symbol) -> Self {
        let declaration = hover::declaration(program, symbol).map(|text| hover::code("prism", &text));
        Self::new(&symbol.name, symbol_role(symbol), describe_kind(symbol)).documented(declaration)
    }

    fn functions(language: Language) -> impl Iterator<Item = Self> {
        glossary::functions(language).map(|function| {
            let completion = Self::new(function.name, Role::Function, function.signature());
            completion.inserting(format!("{}($1)", function.name)).documented(Some(function.meaning))
        })
    }

    /// The text to insert. Without tab stops, a template is filled with its defaults, and anything else is its label.
    pub fn insertion(&self, with_tab_stops: bool) -> String {
        match &self.snippet {
            Some(snippet) if with_tab_stops => snippet.clone(),
            Some(snippet) if self.role == Role::Pattern => with_defaults(snippet),
            _ => self.label.clone(),
        }
    }
}

fn with_defaults(snippet: &str) -> String {
    let mut parts = snippet.split('$');
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.strip_prefix('{').and_then(|stop| stop.split_once(':')) {
            Some((_, rest)) => text += &rest.replacen('}', "", 1),
            None => text += part.trim_start_matches(|digit: char| digit.is_ascii_digit()),
        }
    }
    text
}
