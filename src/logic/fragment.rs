//! Which fragments a property is in, and so which engines can decide it.

use super::{Item, Premise};
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Fragment {
    Universal,
    Existential,
    Separable,
    Qualitative,
    Finite,
}

impl Fragment {
    pub fn name(self) -> &'static str {
        match self {
            Self::Universal => "universal",
            Self::Existential => "existential",
            Self::Separable => "separable",
            Self::Qualitative => "qualitative",
            Self::Finite => "finite",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Classification {
    pub fragments: Vec<Fragment>,
    /// If there is no fragment: the subformula that is in the way, and why.
    pub obstacle: Option<(Span, String)>,
    /// The premises that the approximation would use. Empty if an engine that always decides applies.
    pub premises: Vec<Premise>,
}

/// Judges an item as the analysis produced it.
pub fn classify(item: &Item) -> Classification {
    Classification::default()
}
