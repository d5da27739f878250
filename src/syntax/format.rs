//! The formatter.

use std::sync::Arc;

use crate::source::{Diagnostic, SourceFile};

/// The spec in the standard layout, with the line ends that it has; or its syntax errors, if it has any.
pub fn format(file: &Arc<SourceFile>) -> Result<String, Vec<Diagnostic>> {
    todo!()
}
