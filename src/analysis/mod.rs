//! Names, well-formedness and lints: from syntax to `logic`. Never builds a state space.

use std::sync::Arc;

use crate::logic::{Fragment, Item};
use crate::prism::{Program, Value};
use crate::source::{Code, Diagnostic, Loader, SourceFile, Span};

/// One `--const NAME=VALUE`.
#[derive(Clone, Debug, PartialEq)]
pub struct Override {
    pub name: String,
    pub value: Value,
}

/// Reads `N=V[,N=V…]`.
pub fn parse_overrides(text: &str) -> Result<Vec<Override>, String> {
    todo!()
}

/// A property or query of a spec.
#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub name_span: Span,
    /// From the keyword to the `;`.
    pub span: Span,
    pub is_query: bool,
    /// What its `expect` says: `true` for `holds`.
    pub expect: Option<bool>,
    pub documentation: Option<String>,
    /// The warnings that `// phlc: allow(…)` silences for it.
    pub allowed: Vec<Code>,
    /// `None` if it, or something that it uses, has an error.
    pub item: Option<Item>,
    pub fragments: Vec<Fragment>,
}

pub struct Analysis {
    pub file: Arc<SourceFile>,
    /// What `lint` reports, on the spec and on its model, in order of place.
    pub diagnostics: Vec<Diagnostic>,
    /// Errors that only `check` reports: `missing-model`.
    pub check_errors: Vec<Diagnostic>,
    /// The warnings that `// phlc: allow(…)` silences for the `model` item.
    pub allowed_for_model: Vec<Code>,
    pub program: Option<Arc<Program>>,
    pub entries: Vec<Entry>,
    /// The overrides that name a constant of this spec or an open one of its model.
    pub used_overrides: Vec<String>,
}

/// Analyses a spec, whatever errors it has, with the model that it names.
pub fn analyze(file: &Arc<SourceFile>, loader: &dyn Loader, overrides: &[Override]) -> Analysis {
    todo!()
}
