//! Verdicts: the planner, the engines and their witnesses. Knows nothing of terminals or editors.
//!
//! The planner splits an item into [`question::Question`]s. Engines work on one together, posting bounds and
//! witnesses to its [`board::Board`].

mod approx;
mod board;
mod bounded;
mod context;
mod evaluate;
mod monitor;
mod observation;
mod options;
mod outcome;
mod question;
mod refine;
mod scheduler;
mod standing;
mod success;
pub mod witness;

pub use options::{EngineChoice, Options};
pub use outcome::{Engine, Outcome, Progress, Verdict};

use crate::budget::Budget;
use crate::logic::Item;
use crate::prism::StateSpace;
use crate::source::Diagnostic;
use witness::Witness;

/// Checks a property or query within `budget`. An error is one in the spec: `bad-start` or `arithmetic`.
pub fn check(
    space: &StateSpace,
    item: &Item,
    options: &Options,
    budget: &Budget,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Outcome, Box<Diagnostic>> {
    todo!()
}

/// What replaying a witness established.
pub enum Replay {
    /// The schedulers bear the verdict out. The witness has the probabilities as they were computed now.
    Confirmed(Witness),
    /// They do not, for this reason.
    Refuted(String),
    /// The budget ran out, or another quantifier of the property could not be decided.
    Open(String),
}

/// Checks that `witness` bears out `verdict` for `item`; for a query, that it meets `where` and attains its value.
pub fn replay(
    space: &StateSpace,
    item: &Item,
    verdict: Verdict,
    witness: &Witness,
    budget: &Budget,
) -> Result<Replay, Box<Diagnostic>> {
    todo!()
}
