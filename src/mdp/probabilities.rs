//! The table that keeps each distinct probability once, as a rational and as a float.

use indexmap::IndexSet;

use crate::number::{Rational, to_float};

pub type ProbabilityId = u32;

#[derive(Clone, Debug)]
pub struct Probabilities {
    exact: IndexSet<Rational, foldhash::fast::RandomState>,
    floats: Vec<f64>,
}

impl Default for Probabilities {
    fn default() -> Self {
        Self { exact: [Rational::ONE].into_iter().collect(), floats: vec![1.0] }
    }
}

impl Probabilities {
    /// The index of 1, in every table.
    pub const ONE: ProbabilityId = 0;

    pub fn intern(&mut self, probability: Rational) -> ProbabilityId {
        let (index, is_new) = self.exact.insert_full(probability);
        if is_new {
            self.floats.push(to_float(&self.exact[index]));
        }
        index as ProbabilityId
    }

    pub fn exact(&self, id: ProbabilityId) -> &Rational {
        &self.exact[id as usize]
    }

    /// The nearest float, which is 0 for a probability that is too small for one.
    #[inline]
    pub fn float(&self, id: ProbabilityId) -> f64 {
        self.floats[id as usize]
    }

    pub fn len(&self) -> usize {
        self.floats.len()
    }
}
