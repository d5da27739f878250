//! A model after name resolution and type checking.

use std::sync::Arc;

use super::{Expr, Type, Value};
use crate::mdp::ActionId;
use crate::source::{Diagnostic, Place, SourceFile, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ModelKind {
    Mdp,
    Dtmc,
}

/// A value for one of the model's open constants, from `with` (at `place`) or from `--const`.
#[derive(Clone, Debug)]
pub struct Setting {
    pub name: String,
    pub value: Value,
    pub place: Option<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SymbolKind {
    /// `open` if the model gives it no value.
    Constant {
        open: bool,
    },
    Variable,
    Formula,
    Label,
    Action,
    Module,
}

/// Something that a model declares.
#[derive(Clone, Debug)]
pub struct Symbol {
    pub name: String,
    pub kind: SymbolKind,
    /// The name where it is declared; for an action, its first use.
    pub span: Span,
    /// The whole declaration.
    pub declaration: Span,
    /// Every other place in the model where the name stands.
    pub references: Vec<Span>,
    /// `None` for actions and modules, and after an error.
    pub value_type: Option<Type>,
    /// What the name stands for: a literal for a constant that has a value; formulas are expanded.
    pub expr: Option<Expr>,
}

/// The result of [`check`]: always a program, which can be built only if there is no error.
pub struct Checked {
    pub program: Arc<Program>,
    pub diagnostics: Vec<Diagnostic>,
}

/// Parses and checks a model. Open constants with no setting are no error here: see [`Program::undefined_constants`].
/// A setting with a `place` that names no open constant is an error; one without is ignored.
pub fn check(file: &Arc<SourceFile>, settings: &[Setting]) -> Checked {
    todo!()
}

#[derive(Debug)]
pub struct Program {}

impl Program {
    pub fn file(&self) -> &Arc<SourceFile> {
        todo!()
    }

    pub fn kind(&self) -> ModelKind {
        todo!()
    }

    pub fn symbols(&self) -> &[Symbol] {
        todo!()
    }

    /// The variable, formula or constant of this name.
    pub fn identifier(&self, name: &str) -> Option<&Symbol> {
        todo!()
    }

    /// What a label stands for, `"init"` and `"deadlock"` included; those two have an empty span.
    pub fn label(&self, name: &str) -> Option<&Symbol> {
        todo!()
    }

    pub fn action(&self, name: &str) -> Option<ActionId> {
        todo!()
    }

    /// Empty for `NO_ACTION`.
    pub fn action_name(&self, action: ActionId) -> &str {
        todo!()
    }

    /// The variables, indexed by their `VariableId`.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &Symbol> {
        std::iter::empty()
    }

    /// The open constants that have no setting. The model cannot be built while there is one.
    pub fn undefined_constants(&self) -> Vec<&Symbol> {
        todo!()
    }

    /// Equal for programs that differ only in comments and layout; covers the values of the constants.
    pub fn fingerprint(&self) -> u64 {
        todo!()
    }
}
