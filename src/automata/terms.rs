//! Formulas as a shared graph, simplified as they are built, with what their syntax says about their languages.

use std::ops::Not;

use indexmap::IndexMap;

use crate::logic::Ltl;

/// A term, or with the lowest bit set its negation. Operands have lower numbers than their terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub u32);

impl Id {
    pub const TRUE: Id = Id(0);
    pub const FALSE: Id = Id(1);

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negate: bool) -> Id {
        Id(self.0 ^ u32::from(negate))
    }

    pub fn positive(self) -> Id {
        Id(self.0 & !1)
    }
}

impl Not for Id {
    type Output = Id;

    fn not(self) -> Id {
        self.negated_if(true)
    }
}

/// Disjunction and release are the negations of `And` and `Until`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    True,
    Atom(u32),
    And(std::sync::Arc<[Id]>),
    Next(Id),
    Until { bound: Option<u32>, left: Id, right: Id },
}

/// Sufficient conditions, read off the negation normal form.
#[derive(Clone, Copy, Debug)]
pub struct Traits {
    pub propositional: bool,
    /// There is no unbounded until.
    pub safe: bool,
    /// There is no unbounded release.
    pub cosafe: bool,
    /// There is no unbounded until inside an unbounded release.
    pub persistent: bool,
    /// There is no unbounded release inside an unbounded until.
    pub recurrent: bool,
    /// It is equivalent to `F` of itself.
    pub eventual: bool,
    /// It is equivalent to `G` of itself.
    pub universal: bool,
}

impl Traits {
    const ALL: Traits = Traits {
        propositional: true,
        safe: true,
        cosafe: true,
        persistent: true,
        recurrent: true,
        eventual: true,
        universal: true,
    };

    fn common(self, other: Traits) -> Traits {
        Traits {
            propositional: self.propositional && other.propositional,
            safe: self.safe && other.safe,
            cosafe: self.cosafe && other.cosafe,
            persistent: self.persistent && other.persistent,
            recurrent: self.recurrent && other.recurrent,
            eventual: self.eventual && other.eventual,
            universal: self.universal && other.universal,
        }
    }

    fn dual(self) -> Traits {
        Traits {
            propositional: self.propositional,
            safe: self.cosafe,
            cosafe: self.safe,
            persistent: self.recurrent,
            recurrent: self.persistent,
            eventual: self.universal,
            universal: self.eventual,
        }
    }
}

pub struct Terms(IndexMap<Term, Traits, foldhash::fast::RandomState>);

impl Terms {
    pub fn new() -> Self {
        Self([(Term::True, Traits::ALL)].into_iter().collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The term that `id` is, or is the negation of.
    pub fn term(&self, id: Id) -> &Term {
        self.0.get_index(id.0 as usize / 2).expect("a term of this table").0
    }

    pub fn traits(&self, id: Id) -> Traits {
        let traits = self.0[id.0 as usize / 2];
        if id.is_negated() { traits.dual() } else { traits }
    }

    /// Adds a term as it is.
    pub fn intern(&mut self, term: Term) -> Id {
        let traits = match term {
            Term::True => Traits::ALL,
            Term::Atom(_) => Traits { eventual: false, universal: false, ..Traits::ALL },
            Term::And(ref operands) => operands.iter().fold(Traits::ALL, |all, &id| all.common(self.traits(id))),
            Term::Next(operand) => Traits { propositional: false, ..self.traits(operand) },
            Term::Until { bound, left, right } => {
                let both = self.traits(left).common(self.traits(right));
                Traits {
                    propositional: false,
                    safe: both.safe && bound.is_some(),
                    recurrent: if bound.is_some() { both.recurrent } else { both.cosafe },
                    eventual: left == Id::TRUE && bound.is_none(),
                    universal: self.traits(right).universal,
                    ..both
                }
            }
        };
        Id(2 * self.0.insert_full(term, traits).0 as u32)
    }

    pub fn add(&mut self, formula: &Ltl<u32>) -> Id {
        let operands: Vec<Id> = formula.operands().iter().map(|operand| self.add(operand)).collect();
        match *formula {
            Ltl::Const(value) => Id::FALSE.negated_if(value),
            Ltl::Leaf(atom) => self.intern(Term::Atom(atom)),
            Ltl::Not(_) => !operands[0],
            Ltl::And(_) => self.and(operands),
            Ltl::Or(_) => !self.and(operands.into_iter().map(Id::not)),
            Ltl::Iff(_) => {
                let differences = [self.and([operands[0], !operands[1]]), self.and([!operands[0], operands[1]])];
                self.and(differences.map(Id::not))
            }
            Ltl::Next(_) => self.next(operands[0]),
            Ltl::Until(_) => self.until(None, operands[0], operands[1]),
            Ltl::BoundedUntil(bound, _) => self.until(Some(bound), operands[0], operands[1]),
            Ltl::Release(_) => !self.until(None, !operands[0], !operands[1]),
            Ltl::WeakUntil(_) => {
                let neither = self.and([!operands[0], !operands[1]]);
                !self.until(None, !operands[1], neither)
            }
        }
    }

    pub fn and(&mut self, operands: impl IntoIterator<Item = Id>) -> Id {
        let mut flat = Vec::new();
        for operand in operands {
            match self.term(operand) {
                Term::And(inner) if !operand.is_negated() => flat.extend_from_slice(inner),
                _ if operand == Id::TRUE => {}
                _ => flat.push(operand),
            }
        }
        flat.sort_unstable();
        flat.dedup();
        match flat[..] {
            [] => Id::TRUE,
            [only] => only,
            _ if flat[0] == Id::FALSE || flat.windows(2).any(|pair| pair[0] == !pair[1]) => Id::FALSE,
            _ => self.intern(Term::And(flat.into())),
        }
    }

    /// Whether no finite prefix bears on its truth, as with `G F a`.
    fn is_limit(&self, id: Id) -> bool {
        let traits = self.traits(id);
        traits.eventual && traits.universal
    }

    /// Applies a temporal operator to a conjunction or disjunction, leaving outside the operands that have the same
    /// truth at every position. `None` if there are none.
    fn around_limits(&mut self, junction: Id, operator: impl FnOnce(&mut Self, Id) -> Id) -> Option<Id> {
        let Term::And(operands) = self.term(junction) else { return None };
        let (mut limits, others): (Vec<Id>, Vec<Id>) = operands.iter().partition(|&&id| self.is_limit(id));
        if limits.is_empty() {
            return None;
        }
        let dual = junction.is_negated();
        let rest = self.and(others).negated_if(dual);
        limits.push(operator(self, rest).negated_if(dual));
        Some(self.and(limits).negated_if(dual))
    }

    fn next(&mut self, operand: Id) -> Id {
        if self.is_limit(operand) {
            return operand;
        }
        self.around_limits(operand, Self::next)
            .unwrap_or_else(|| self.intern(Term::Next(operand.positive())).negated_if(operand.is_negated()))
    }

    pub fn until(&mut self, bound: Option<u32>, left: Id, right: Id) -> Id {
        if self.traits(right).eventual || left == Id::FALSE || left == right || bound == Some(0) {
            return right;
        }
        if left == !right {
            return self.until(bound, Id::TRUE, right);
        }
        if let Term::Until { bound: inner_bound, left: inner_left, right: goal } = *self.term(right)
            && !right.is_negated()
        {
            if bound.is_none() && (left == Id::TRUE || left == inner_left) {
                return self.until(None, left, goal);
            }
            if let Some(sum) = bound.zip(inner_bound).and_then(|(outer, inner)| outer.checked_add(inner))
                && left == inner_left
            {
                return self.until(Some(sum), left, goal);
            }
        }
        self.around_limits(right, |terms, rest| terms.until(bound, left, rest)).unwrap_or_else(|| {
            if bound.is_some() {
                // The term with bound 0 names the family of all bounds, and so places it among the variables.
                self.intern(Term::Until { bound: Some(0), left, right });
            }
            self.intern(Term::Until { bound, left, right })
        })
    }
}
