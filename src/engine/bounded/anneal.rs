//! Simulated annealing over single tuples of schedulers, in runs that grow longer.

use fastrand::Rng;

use super::family::{Decision, Slot};
use super::judge::Judge;
use super::plans::Candidate;
use crate::budget::Interrupt;

const FIRST_RUN: usize = 200;
/// The temperature at the start and at the end of a run, as shares of a typical step uphill.
const HOT: f64 = 0.5;
const COLD: f64 = 0.005;

pub struct Annealer<'a> {
    current: Candidate<'a>,
    rng: Rng,
    /// The slots that the current tuple reaches and that leave it a choice.
    slots: Vec<Slot>,
    step: usize,
    run_length: usize,
    /// The running mean of the logarithm of the steps uphill.
    log_uphill: f64,
    /// The energy of the last tuple that was submitted.
    submitted: f64,
}

impl<'a> Annealer<'a> {
    pub fn new(start: Candidate<'a>) -> Self {
        Self {
            rng: Rng::with_seed(start.family.memory().iter().map(|&size| u64::from(size)).sum()),
            current: start,
            slots: Vec::new(),
            step: 0,
            run_length: FIRST_RUN,
            log_uphill: -4.0,
            submitted: f64::INFINITY,
        }
    }

    /// Tries one change.
    pub fn step(&mut self, judge: &mut Judge<'a>) -> Result<(), Interrupt> {
        self.step += 1;
        if self.step > self.run_length {
            self.current.respond(judge)?;
            (self.step, self.run_length) = (0, self.run_length + self.run_length / 4);
            self.submitted = f64::INFINITY;
            self.slots.clear();
        }
        if self.slots.is_empty() {
            self.list_slots(judge)?;
        }
        // Two changes at once cross the ridges that equations and premises make.
        for _ in 0..if self.rng.u8(..4) == 0 { 2 } else { 1 } {
            self.mutate(judge);
        }
        let temperature = self.log_uphill.exp() * HOT * (COLD / HOT).powf(self.step as f64 / self.run_length as f64);
        let ceiling = self.current.score.energy - temperature * self.rng.f64().max(f64::MIN_POSITIVE).ln();
        // Now and then a tuple is scored in full, to learn how high the steps uphill are.
        let is_sample = self.step.is_multiple_of(4);
        let score = judge.score(&self.current.family, if is_sample { f64::INFINITY } else { ceiling })?;
        if let Some(score) = score.filter(|_| is_sample) {
            let uphill = score.energy - self.current.score.energy;
            if uphill > 1e-9 && uphill < 2.0 {
                self.log_uphill += (uphill.ln() - self.log_uphill) / 32.0;
            }
        }
        let Some(score) = score.filter(|score| score.energy <= ceiling) else {
            self.current.family.undo(0);
            return Ok(());
        };
        self.current.score = score;
        self.current.family.commit();
        self.slots.clear();
        if score.is_promising && score.energy < self.submitted - 1e-12 {
            self.submitted = score.energy;
            judge.submit(&mut self.current.family)?;
        }
        Ok(())
    }

    fn list_slots(&mut self, judge: &Judge) -> Result<(), Interrupt> {
        let (setting, family) = (judge.setting, &self.current.family);
        for (scheduler, starts) in setting.starts.iter().enumerate() {
            let has_memory = family.memory()[scheduler] > 1;
            let matters = |slot: &Slot| {
                setting.has_real_choice(slot.state) || (has_memory && !setting.inert[slot.state as usize])
            };
            self.slots.extend(family.reached(scheduler as u32, starts)?.into_iter().filter(matters));
        }
        Ok(())
    }

    fn mutate(&mut self, judge: &Judge) {
        let Some(&slot) = self.rng.choice(&self.slots) else { return };
        let (setting, family) = (judge.setting, &mut self.current.family);
        let size = family.memory()[slot.scheduler as usize];
        if size > 1 && (self.rng.bool() || !setting.has_real_choice(slot.state)) {
            let next = (family.next(slot).unwrap_or(0) + self.rng.u32(1..size)) % size;
            return family.decide(Decision::Next(slot, next));
        }
        let is_other = |&choice: &u32| !setting.redundant[choice as usize] && family.choice(slot) != Some(choice);
        let others: Vec<_> = setting.mdp.choices(slot.state).filter(is_other).collect();
        if let Some(choice) = self.rng.choice(others) {
            family.decide(Decision::Choice(slot, choice));
        }
    }
}
