//! Pulls the quantifiers of a path formula to the front.

use hashbrown::HashMap;

use crate::logic::{Atom, Ltl, PathBinding, PathFormula, PathLeaf, PathVar, Quantifier};
use crate::mdp::{ActionId, NO_ACTION};

/// A formula that follows from a path formula, or from its negation.
pub struct Prenex {
    pub prefix: Vec<(Quantifier, PathBinding)>,
    pub body: Body,
    /// Whether it is equivalent. A quantifier below a temporal operator or `<->` cannot move, and is given up.
    pub is_exact: bool,
}

impl Prenex {
    /// What follows if `formula` has the truth value `holds`.
    pub fn new(formula: &PathFormula, holds: bool) -> Self {
        let mut prenex = Self { prefix: Vec::new(), body: Ltl::Const(true), is_exact: true };
        prenex.body = prenex.quantified(formula, holds);
        prenex
    }

    fn quantified(&mut self, formula: &PathFormula, holds: bool) -> Body {
        // Normalisation may have copied a binder, and the copies would be taken for one path.
        if self.prefix.iter().any(|(_, binding)| binding.variable == formula.binding.variable) {
            self.is_exact = false;
            return Ltl::Const(true);
        }
        self.prefix.push((if holds { formula.quantifier } else { formula.quantifier.dual() }, formula.binding));
        self.pull(&formula.body, holds)
    }

    fn pull(&mut self, formula: &Ltl<PathLeaf>, holds: bool) -> Body {
        match formula {
            Ltl::Leaf(PathLeaf::Quantified(inner)) => self.quantified(inner, holds),
            Ltl::Not(operand) => self.pull(operand, !holds),
            Ltl::And(operands) | Ltl::Or(operands) => {
                let pulled = operands.iter().map(|operand| self.pull(operand, holds)).collect();
                if matches!(formula, Ltl::And(_)) == holds { Ltl::And(pulled) } else { Ltl::Or(pulled) }
            }
            _ => {
                let mut is_plain = true;
                let plain = formula.substitute(&mut |leaf| match leaf {
                    PathLeaf::Atom(atom) => Ltl::Leaf(atom.clone()),
                    PathLeaf::Quantified(_) => {
                        is_plain = false;
                        Ltl::Const(true)
                    }
                });
                self.is_exact &= is_plain;
                match (is_plain, holds) {
                    (true, true) => plain,
                    (true, false) => plain.negated(),
                    (false, _) => Ltl::Const(true),
                }
            }
        }
    }

    /// The number of leading quantifiers of the first one's kind, if the rest are all of the other kind.
    pub fn outer_block(&self) -> Option<usize> {
        let mut blocks = self.prefix.chunk_by(|left, right| left.0 == right.0);
        let outer = blocks.next()?.len();
        (blocks.count() <= 1).then_some(outer)
    }

    /// For each action that the body names on `path`, one that the body cannot tell from it: in `@a[p] | @b[p]` both
    /// get the same.
    pub fn stand_ins(&self, path: PathVar) -> HashMap<ActionId, ActionId> {
        let mut tests = Vec::new();
        action_tests(&self.body, path, &mut tests);
        let named = self.body.leaves().into_iter().filter_map(|atom| match *atom {
            Atom::Action { action, track } if track == path => Some(action),
            _ => None,
        });
        let mut first_alike = HashMap::new();
        let stand_in = |action| {
            let outcomes: Vec<bool> = tests.iter().map(|test| passes(test, action)).collect();
            (action, *first_alike.entry(outcomes).or_insert(action))
        };
        std::iter::once(NO_ACTION).chain(named).map(stand_in).collect()
    }
}

type Body = Ltl<Atom<PathVar>>;

/// Collects the largest parts of `formula` that speak only of the last action on `path`.
fn action_tests(formula: &Body, path: PathVar, tests: &mut Vec<Body>) {
    let is_own = |atom: &&Atom<PathVar>| matches!(atom, Atom::Action { track, .. } if *track == path);
    let is_test = |formula: &&Body| formula.is_propositional() && formula.leaves().iter().all(is_own);
    let (own, others): (Vec<&Body>, Vec<&Body>) = formula.operands().iter().partition(is_test);
    let own = own.into_iter().cloned();
    match formula {
        Ltl::Leaf(atom) if is_own(&atom) => tests.push(formula.clone()),
        Ltl::And(_) => tests.push(Ltl::And(own.collect())),
        Ltl::Or(_) => tests.push(Ltl::Or(own.collect())),
        _ => tests.extend(own),
    }
    others.into_iter().for_each(|operand| action_tests(operand, path, tests));
}

fn passes(test: &Body, taken: ActionId) -> bool {
    let mut operands = test.operands().iter().map(|operand| passes(operand, taken));
    match test {
        Ltl::Const(value) => *value,
        Ltl::Leaf(atom) => matches!(atom, Atom::Action { action, .. } if *action == taken),
        Ltl::Not(_) => operands.next() == Some(false),
        Ltl::And(_) => operands.all(|value| value),
        Ltl::Or(_) => operands.any(|value| value),
        _ => operands.next() == operands.next(),
    }
}
