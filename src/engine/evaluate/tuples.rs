//! Numbers the states of a product, which are short rows of numbers, in the order in which they are found.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use smallvec::{SmallVec, smallvec};

use crate::budget::{Budget, Interrupt};

pub type Tuple = SmallVec<[u32; 8]>;

pub struct Tuples {
    width: usize,
    rows: Vec<u32>,
    numbers: HashTable<u32>,
    budget: Budget,
}

fn hash(tuple: &[u32]) -> u64 {
    foldhash::fast::FixedState::default().hash_one(tuple)
}

impl Tuples {
    pub fn new(width: usize, budget: &Budget) -> Self {
        Self { width, rows: Vec::new(), numbers: HashTable::new(), budget: budget.clone() }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    pub fn get(&self, number: u32) -> &[u32] {
        &self.rows[number as usize * self.width..][..self.width]
    }

    /// The number of `tuple`, which is added if it is new. Polls the budget as the table grows.
    #[inline]
    pub fn number(&mut self, tuple: &[u32]) -> Result<u32, Interrupt> {
        let same = |&number: &u32| self.get(number).iter().zip(tuple).all(|(a, b)| a == b);
        match self.numbers.find(hash(tuple), same) {
            Some(&number) => Ok(number),
            None => self.add(tuple),
        }
    }

    fn add(&mut self, tuple: &[u32]) -> Result<u32, Interrupt> {
        let count = self.len();
        self.budget.tick(count)?;
        if count >= u32::MAX as usize / 2 {
            return Err(Interrupt::Memory);
        }
        let rehash = |&number: &u32| hash(&self.rows[number as usize * self.width..][..self.width]);
        if count == self.numbers.capacity() {
            // Refilling in the order of the rows reads them in sequence, and can be interrupted.
            if count > 1 << 16 {
                self.budget.reserve(12 * count)?;
            }
            let mut larger = HashTable::with_capacity((2 * count).max(24));
            for number in 0..count as u32 {
                self.budget.tick(number as usize)?;
                larger.insert_unique(rehash(&number), number, rehash);
            }
            self.numbers = larger;
        }
        self.numbers.insert_unique(hash(tuple), count as u32, rehash);
        self.rows.extend_from_slice(tuple);
        Ok(count as u32)
    }
}

/// Visits every way to pick one index below each of `sizes`.
#[inline]
pub fn each_combination(
    sizes: &[u32],
    budget: &Budget,
    mut visit: impl FnMut(&[u32]) -> Result<(), Interrupt>,
) -> Result<(), Interrupt> {
    if sizes.contains(&0) {
        return Ok(());
    }
    let mut picks: Tuple = smallvec![0; sizes.len()];
    let picks = &mut picks[..];
    for count in 0.. {
        budget.tick(count)?;
        visit(picks)?;
        let Some(place) = picks.iter().zip(sizes).position(|(pick, size)| pick + 1 < *size) else { break };
        picks[place] += 1;
        picks[..place].fill(0);
    }
    Ok(())
}
