//! Bounds on a linear combination of probabilities over a whole family.

use indexmap::IndexMap;

use super::advice::Advice;
use super::family::{Family, Slot};
use super::part::{Part, Span};
use super::setting::{Scope, Setting};
use crate::budget::Interrupt;
use crate::logic::{Direction, Linear, Source};
use crate::number::{Rational, from_float, round_down, round_up, to_float};

/// Terms that share a product are bounded together, which is tighter, but each automaton multiplies its size.
const TERMS_PER_PART: usize = 4;

/// Which values are of use. It never takes a value and refuses a higher one.
pub struct Demand<'d> {
    /// No value below this is.
    pub cutoff: f64,
    pub wants: &'d dyn Fn(&Rational) -> bool,
    /// Whether the least value that might be wanted is not, so that a bound which equals it is worth knowing exactly.
    pub is_strict: bool,
}

/// The value of a sum under a single tuple of schedulers.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    /// The sum of the absolute values of its parts.
    pub magnitude: f64,
}

pub struct Sum<'a> {
    constant: Rational,
    /// Around the constant, and around its negation.
    constants: [Span; 2],
    parts: Vec<Part<'a>>,
    /// The distance between the least and the greatest conceivable value.
    pub width: f64,
}

impl<'a> Sum<'a> {
    pub fn new(setting: &'a Setting<'a>, sum: &Linear, scope: &Scope) -> Result<Self, Interrupt> {
        let mut groups: IndexMap<Vec<Source>, Vec<_>> = IndexMap::new();
        for term in &sum.terms {
            groups.entry(term.1.sources()).or_default().push(term.clone());
        }
        let mut parts = Vec::new();
        for (sources, terms) in &groups {
            for terms in terms.chunks(TERMS_PER_PART) {
                let terms = Linear { terms: terms.to_vec(), constant: Rational::ZERO };
                parts.push(Part::new(setting, sources.clone(), &terms, scope)?);
            }
        }
        let (lower, upper, range) = (round_down(&sum.constant), round_up(&sum.constant), sum.trivial_range());
        Ok(Self {
            constant: sum.constant.clone(),
            constants: [Span { lower, upper }, Span { lower: -upper, upper: -lower }],
            parts,
            width: to_float(&(range.upper - range.lower)),
        })
    }

    /// Encloses the relaxation's maximum of the sum, or with `Min` of its negation.
    pub fn optimum(&mut self, family: &Family, direction: Direction) -> Result<Span, Interrupt> {
        let mut total = self.constants[direction as usize];
        for part in &mut self.parts {
            let span = part.optimum(family, direction)?.unwrap_or_else(|| {
                let bound = part.trivial_bound(direction);
                Span { lower: round_down(bound), upper: round_up(bound) }
            });
            total = Span { lower: (total.lower + span.lower).next_down(), upper: (total.upper + span.upper).next_up() };
        }
        Ok(total)
    }

    /// An upper bound on the sum (with `Min`, on its negation), or `None` if no member has a value that is in demand.
    pub fn bound(&mut self, family: &Family, direction: Direction, demand: &Demand) -> Result<Option<f64>, Interrupt> {
        let span = self.optimum(family, direction)?;
        // Coefficients beyond the range of floats leave only the rationals.
        let is_finite = span.lower.is_finite() && span.upper.is_finite();
        if is_finite {
            if span.upper < demand.cutoff || !(demand.wants)(&from_float(span.upper)) {
                return Ok(None);
            }
            if !demand.is_strict || (demand.wants)(&from_float(span.lower)) {
                return Ok(Some(span.upper));
            }
        }
        let mut exact = if direction == Direction::Max { self.constant.clone() } else { -&self.constant };
        for part in &mut self.parts {
            exact += part.exact_bound(family, direction)?;
        }
        Ok((demand.wants)(&exact).then(|| round_up(&exact)))
    }

    /// For a family whose members agree. `None` if a product is too large to tell.
    pub fn estimate(&mut self, family: &Family) -> Result<Option<Estimate>, Interrupt> {
        let constant = self.constants[0].upper;
        let mut estimate = Estimate { value: constant, magnitude: constant.abs() };
        for part in &mut self.parts {
            let Some(span) = part.optimum(family, Direction::Max)? else { return Ok(None) };
            let value = span.lower.midpoint(span.upper);
            estimate = Estimate { value: estimate.value + value, magnitude: estimate.magnitude + value.abs() };
        }
        Ok(Some(estimate))
    }

    pub fn advise(&self, family: &Family, advice: &mut Advice) -> Result<(), Interrupt> {
        self.parts.iter().try_for_each(|part| part.advise(family, advice))
    }

    /// An open slot that may bear on the sum. With none, all members agree on it.
    pub fn open_slot(&mut self, family: &Family) -> Result<Option<Slot>, Interrupt> {
        self.parts.iter_mut().find_map(|part| part.open_slot(family).transpose()).transpose()
    }
}
