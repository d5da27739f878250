//! Atoms, and formulas that quantify over paths (HyperCTL*).

use super::{Ltl, Note, Quantifier, Source};
use crate::mdp::ActionId;
use crate::prism::Expr;
use crate::source::Span;

/// An index into [`super::Item::paths`]. Each binder of the expanded item has its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PathVar(pub u32);

/// A fact about the current position of some runs. A track `T` names a run: a source or a path variable.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Atom<T> {
    /// A Boolean expression whose copy `i` is the run `tracks[i]`.
    State { condition: Expr, tracks: Vec<T>, span: Note<Span> },
    /// The step that led here took `action`.
    Action { action: ActionId, track: T },
}

impl<T: Copy> Atom<T> {
    pub fn tracks(&self) -> &[T] {
        match self {
            Atom::State { tracks, .. } => tracks,
            Atom::Action { track, .. } => std::slice::from_ref(track),
        }
    }

    /// The same fact about other runs. Two tracks may become one.
    pub fn map_tracks<U>(&self, map: impl Fn(T) -> U) -> Atom<U> {
        match self {
            Atom::State { condition, tracks, span } => {
                let tracks = tracks.iter().copied().map(map).collect();
                Atom::State { condition: condition.clone(), tracks, span: span.clone() }
            }
            Atom::Action { action, track } => Atom::Action { action: *action, track: map(*track) },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PathBinding {
    pub variable: PathVar,
    pub source: Source,
    /// The enclosing path that this one branches off, at the current position. With none it starts at any
    /// initial state of `source`. Which sources are one depends on the model, so the analysis leaves this
    /// `None`, and normalisation fills it in.
    pub parent: Option<PathVar>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum PathLeaf {
    Atom(Atom<PathVar>),
    Quantified(Box<PathFormula>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PathFormula {
    pub quantifier: Quantifier,
    pub binding: PathBinding,
    pub body: Ltl<PathLeaf>,
    /// From the binder to the end of the body.
    pub span: Note<Span>,
}

impl PathFormula {
    pub fn negated(self) -> Self {
        Self { quantifier: self.quantifier.dual(), body: self.body.negated(), ..self }
    }

    /// This quantifier and all inside it.
    pub fn quantifiers(&self) -> Vec<&PathFormula> {
        let mut found = vec![self];
        let mut next = 0;
        while let Some(&formula) = found.get(next) {
            found.extend(formula.body.leaves().into_iter().filter_map(|leaf| match leaf {
                PathLeaf::Quantified(inner) => Some(&**inner),
                PathLeaf::Atom(_) => None,
            }));
            next += 1;
        }
        found
    }
}
