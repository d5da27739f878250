//! The sparse Markov decision process, and its graph algorithms. Knows nothing of formulas or files.

mod end_components;
mod probabilities;
mod sparse;

pub use end_components::EndComponents;
pub use probabilities::{Probabilities, ProbabilityId};
pub use sparse::{ActionId, ChoiceId, Mdp, MdpBuilder, NO_ACTION, StateId, Transition};
