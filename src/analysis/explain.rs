//! Why each diagnostic is raised, with an example that raises it and one that does not.

use crate::source::Code;

/// Its `Display` is the Markdown that `phlc explain` prints and the manual holds.
pub struct Explanation {
    pub code: Code,
    /// One line.
    pub summary: &'static str,
    pub why: &'static str,
    pub bad: &'static str,
    pub good: &'static str,
}

pub fn explain(code: Code) -> Explanation {
    todo!()
}

impl std::fmt::Display for Explanation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        todo!()
    }
}
