//! Text, encodings, spans and the one [`Diagnostic`] type. Knows no language.

mod diagnostic;
mod file;

pub use diagnostic::{Code, Diagnostic, Edit, Fix, Label, Severity};
pub use file::{LoadError, Loader, Place, SourceFile, Span};
