//! Sparse Gaussian elimination for a Markov chain that is left almost surely, in floats or in rationals.
//!
//! It never subtracts: a pivot is the sum of the ways out of its state, not one minus the way back (Grassmann,
//! Taksar and Heyman). So floats keep their relative precision however slowly the chain is left.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use dashu::base::BitTest;
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::meter::Meter;
use crate::budget::Interrupt;
use crate::mdp::Lists;
use crate::number::Rational;

pub trait Scalar: Clone + Default {
    fn add(&mut self, other: &Self);
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    /// About the time of an operation on this number, in operations on floats.
    fn cost(&self) -> usize;
}

impl Scalar for f64 {
    fn add(&mut self, other: &Self) {
        *self += other;
    }

    fn times(&self, other: &Self) -> Self {
        self * other
    }

    fn over(&self, other: &Self) -> Self {
        self / other
    }

    fn cost(&self) -> usize {
        1
    }
}

impl Scalar for Rational {
    fn add(&mut self, other: &Self) {
        if self.is_zero() {
            self.clone_from(other);
        } else if !other.is_zero() {
            *self += other;
        }
    }

    fn times(&self, other: &Self) -> Self {
        if self.is_one() { other.clone() } else { self * other }
    }

    fn over(&self, other: &Self) -> Self {
        if other.is_one() { self.clone() } else { self / other }
    }

    fn cost(&self) -> usize {
        (8 + self.denominator().bit_len() / 64).pow(2)
    }
}

/// The equation of one state: its steps to other states, and its probability of leaving the chain.
#[derive(Default)]
pub struct Equation<T> {
    steps: SmallVec<[(u32, T); 2]>,
    exit: T,
    /// Where each target is in `steps`, kept once the equation is too long to search.
    positions: Option<Box<HashMap<u32, u32>>>,
}

impl<T: Scalar> Equation<T> {
    const SEARCHABLE: usize = 24;

    pub fn new(steps: impl Iterator<Item = (u32, T)>, exit: T) -> Self {
        let mut equation = Self { exit, ..Self::default() };
        for (target, weight) in steps {
            equation.add(target, weight);
        }
        equation
    }

    /// Returns whether the target is new.
    #[inline]
    fn add(&mut self, target: u32, weight: T) -> bool {
        let end = self.steps.len();
        let position = match &mut self.positions {
            Some(positions) => *positions.entry(target).or_insert(end as u32) as usize,
            None => self.steps.iter().position(|step| step.0 == target).unwrap_or(end),
        };
        if position < end {
            self.steps[position].1.add(&weight);
            return false;
        }
        self.steps.push((target, weight));
        if end == Self::SEARCHABLE && self.positions.is_none() {
            self.positions = Some(Box::new(self.steps.iter().map(|step| step.0).zip(0..).collect()));
        }
        true
    }

    fn remove(&mut self, target: u32) -> T {
        let position = match &mut self.positions {
            Some(positions) => positions.remove(&target).map(|position| position as usize),
            None => self.steps.iter().position(|step| step.0 == target),
        };
        let position = position.expect("a predecessor has a step to its successor");
        let (_, weight) = self.steps.swap_remove(position);
        if let (Some(positions), Some(moved)) = (&mut self.positions, self.steps.get(position)) {
            positions.insert(moved.0, position as u32);
        }
        weight
    }
}

/// A chain in triangular form, which solves `x = P x + b` for any `b`.
pub struct Factors<T> {
    /// The states in the order of their elimination, each with its probability of moving on at that time.
    pivots: Vec<(u32, T)>,
    /// Each pivot's steps from and to the later pivots.
    entering: Lists<(u32, T)>,
    leaving: Lists<(u32, T)>,
}

impl<T: Scalar> Factors<T> {
    /// Eliminates the state with the fewest paths through it first. No equation may step to its own state.
    pub fn new(mut equations: Vec<Equation<T>>, meter: &mut Meter) -> Result<Self, Interrupt> {
        let count = equations.len();
        let mut sources = vec![SmallVec::<[u32; 4]>::new(); count];
        for (equation, state) in equations.iter().zip(0..) {
            meter.spend(equation.steps.len())?;
            equation.steps.iter().for_each(|step| sources[step.0 as usize].push(state));
        }
        let mut degrees: Vec<u32> = sources.iter().map(|sources| sources.len() as u32).collect();
        let paths = |state: u32, degrees: &[u32], equations: &[Equation<T>]| {
            degrees[state as usize].saturating_mul(equations[state as usize].steps.len() as u32)
        };
        let mut queue = Queue::new((0..count as u32).map(|state| paths(state, &degrees, &equations)).collect());
        let mut factors =
            Self { pivots: Vec::with_capacity(count), entering: Lists::default(), leaving: Lists::default() };
        while let Some(pivot) = queue.pop(|state| paths(state, &degrees, &equations)) {
            let Equation { mut steps, exit, .. } = std::mem::take(&mut equations[pivot as usize]);
            let mut total = exit.clone();
            for (_, weight) in &steps {
                meter.spend(weight.cost())?;
                total.add(weight);
            }
            let exit = exit.over(&total);
            for (target, weight) in &mut steps {
                meter.spend(weight.cost())?;
                *weight = weight.over(&total);
                degrees[*target as usize] -= 1;
            }
            for source in std::mem::take(&mut sources[pivot as usize]) {
                if queue.is_done(source) {
                    continue;
                }
                let equation = &mut equations[source as usize];
                let share = equation.remove(pivot);
                meter.spend(share.cost() + exit.cost())?;
                equation.exit.add(&share.times(&exit));
                for (target, weight) in steps.iter().filter(|step| step.0 != source) {
                    meter.spend(share.cost() + weight.cost())?;
                    if equation.add(*target, share.times(weight)) {
                        sources[*target as usize].push(source);
                        degrees[*target as usize] += 1;
                    }
                }
                factors.entering.push((source, share));
                queue.lower(source, paths(source, &degrees, &equations));
            }
            steps.iter().for_each(|step| queue.lower(step.0, paths(step.0, &degrees, &equations)));
            factors.entering.end_list();
            factors.leaving.push_list(steps);
            factors.pivots.push((pivot, total));
        }
        Ok(factors)
    }

    /// Turns `b` into `x`.
    pub fn solve(&self, values: &mut [T], meter: &mut Meter) -> Result<(), Interrupt> {
        for ((pivot, total), entering) in self.pivots.iter().zip(self.entering.iter()) {
            let value = values[*pivot as usize].over(total);
            for (source, share) in entering {
                meter.spend(share.cost() + value.cost())?;
                values[*source as usize].add(&share.times(&value));
            }
            values[*pivot as usize] = value;
        }
        for ((pivot, _), leaving) in self.pivots.iter().zip(self.leaving.iter()).rev() {
            let mut value = std::mem::take(&mut values[*pivot as usize]);
            for (target, weight) in leaving {
                value.add(&weight.times(&values[*target as usize]));
                meter.spend(value.cost())?;
            }
            values[*pivot as usize] = value;
        }
        Ok(())
    }
}

/// The states by their cost. A cost that has risen is noticed only when its state comes up.
struct Queue {
    heap: BinaryHeap<Reverse<(u32, u32)>>,
    costs: Vec<Option<u32>>,
}

impl Queue {
    fn new(costs: Vec<u32>) -> Self {
        let heap = costs.iter().copied().zip(0..).map(Reverse).collect();
        Self { heap, costs: costs.into_iter().map(Some).collect() }
    }

    fn is_done(&self, state: u32) -> bool {
        self.costs[state as usize].is_none()
    }

    fn lower(&mut self, state: u32, cost: u32) {
        if Some(cost) < self.costs[state as usize] {
            self.set(state, cost);
        }
    }

    fn set(&mut self, state: u32, cost: u32) {
        self.costs[state as usize] = Some(cost);
        self.heap.push(Reverse((cost, state)));
    }

    fn pop(&mut self, cost_of: impl Fn(u32) -> u32) -> Option<u32> {
        loop {
            let Reverse((cost, state)) = self.heap.pop()?;
            if self.costs[state as usize] != Some(cost) {
                continue;
            }
            if cost_of(state) <= cost {
                self.costs[state as usize] = None;
                return Some(state);
            }
            self.set(state, cost_of(state));
        }
    }
}
