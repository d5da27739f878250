//! PRISM text to a checked [`Program`] to a [`StateSpace`]. Knows nothing of specs.

mod expr;
mod program;
mod space;

pub use expr::{BinaryOp, Expr, Flag, Function, Type, Value, VariableId};
pub use program::{Checked, ModelKind, Program, Setting, Symbol, SymbolKind, check};
pub use space::{BuildError, Evaluator, StateSpace};
