//! What each name in a spec refers to.

use super::Analysis;
use crate::prism::{Symbol, SymbolKind};
use crate::source::Span;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Occurrence {
    /// With the quotes of a quoted label, and without the `@` of an action.
    pub span: Span,
    pub referent: Referent,
    pub is_declaration: bool,
}

/// Two occurrences name the same thing if their referents are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Referent {
    /// An index into the items of the tree.
    Item(usize),
    /// A variable or parameter, and the span of its name where it is bound.
    Variable { kind: VariableKind, declaration: Span },
    /// Something of the model: see [`Analysis::symbol`].
    Model { kind: SymbolKind, name: String },
    /// One of [`super::FUNCTIONS`].
    Function(&'static str),
    /// A name that nothing declares, or that a model which is not at hand may declare.
    Unresolved(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VariableKind {
    Scheduler,
    Path,
    /// Of a `def`.
    Parameter,
    /// Of `all` or `any`.
    Element,
}

impl VariableKind {
    pub fn description(self) -> &'static str {
        match self {
            Self::Scheduler => "scheduler variable",
            Self::Path => "path variable",
            Self::Parameter => "parameter",
            Self::Element => "variable",
        }
    }
}

impl Analysis {
    /// The name that a cursor at `offset` is in or next to.
    pub fn occurrence_at(&self, offset: usize) -> Option<&Occurrence> {
        let after = self.occurrences.partition_point(|occurrence| occurrence.span.start <= offset);
        self.occurrences[..after].last().filter(|occurrence| occurrence.span.touches(offset))
    }

    /// The model's declaration of a [`Referent::Model`].
    pub fn symbol(&self, referent: &Referent) -> Option<&Symbol> {
        let (Referent::Model { kind, name }, Some(program)) = (referent, &self.program) else { return None };
        match kind {
            SymbolKind::Label => program.label(name),
            SymbolKind::Constant { .. } | SymbolKind::Variable | SymbolKind::Formula => program.identifier(name),
            _ => program.symbols().iter().find(|symbol| symbol.kind == *kind && symbol.name == *name),
        }
    }
}
