//! Core PHL after expansion: formulas, their normal forms and fragments. Knows nothing of syntax.

mod formula;
mod fragment;
mod item;
mod linear;
mod ltl;
mod path;

pub use formula::{Formula, Quantifier};
pub use fragment::{Classification, Fragment, classify};
pub use item::{Class, Direction, Item, Note, Objective, SchedulerInfo, SchedulerVar, Source, Start, StartId, Task};
pub use linear::{Comparison, Linear, Predicate, Probability};
pub use ltl::Ltl;
pub use path::{Atom, PathBinding, PathFormula, PathLeaf, PathVar, Premise};
