//! Numbers packed states in the order in which they are first seen.

use std::hint::black_box;

use super::layout::Width;
use crate::budget::{Budget, Interrupt};
use crate::mdp::StateId;

/// States whose slots are fetched from memory together.
const FETCH: usize = 32;

#[inline]
pub fn hash(state: &[u64]) -> u64 {
    let mix = |hash: u64, word: &u64| {
        let product = u128::from(hash ^ word) * 0x9E37_79B9_7F4A_7C15;
        ((product >> 64) as u64 ^ product as u64).wrapping_mul(0xD6E8_FEB8_6659_FD93)
    };
    state.iter().fold(0x2545_F491_4F6C_DD1D, mix)
}

/// A hash table with linear probing, at most half full. A slot has 4 bytes: it is 0, or has a state's number plus 1
/// in as many low bits as an index has, and part of the state's hash in the others.
pub struct StateTable<W> {
    width: W,
    states: Vec<u64>,
    slots: Vec<u32>,
    index_bits: u32,
}

impl<W: Width> StateTable<W> {
    pub fn new(width: W) -> Self {
        Self { width, states: Vec::new(), slots: vec![0; 1 << 8], index_bits: 8 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.states.len() / self.width.words()
    }

    pub fn states(&self) -> &[u64] {
        &self.states
    }

    pub fn into_states(self) -> Vec<u64> {
        self.states
    }

    /// Appends the number of each of `states` to `numbers`.
    pub fn number(&mut self, states: &[u64], numbers: &mut Vec<StateId>, budget: &Budget) -> Result<(), Interrupt> {
        let width = self.width;
        for (round, states) in states.chunks(FETCH * width.words()).enumerate() {
            budget.tick(round)?;
            if (self.len() + FETCH) * 2 > self.slots.len() {
                self.grow(budget)?;
            }
            let hashes = self.fetch(states);
            for (at, &hash) in hashes[..states.len() / width.words()].iter().enumerate() {
                numbers.push(self.find_or_add(width.row(states, at), hash));
            }
        }
        Ok(())
    }

    /// Hashes `states` and reads their slots. The reads do not depend on each other, so their cache misses overlap.
    #[inline]
    fn fetch(&self, states: &[u64]) -> [u64; FETCH] {
        let (mut hashes, mut read) = ([0; FETCH], 0);
        for (at, state) in states.chunks_exact(self.width.words()).enumerate() {
            hashes[at] = hash(state);
            read |= self.slots[self.home(hashes[at])];
        }
        black_box(read);
        hashes
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (hash >> (64 - self.index_bits)) as usize
    }

    #[inline]
    fn tag(&self, hash: u64) -> u32 {
        hash as u32 & !((self.slots.len() - 1) as u32)
    }

    #[inline(always)]
    fn find_or_add(&mut self, state: &[u64], hash: u64) -> StateId {
        let (last, tag) = (self.slots.len() - 1, self.tag(hash));
        let (mut index, state) = (self.home(hash), &state[..self.width.words()]);
        loop {
            let slot = self.slots[index];
            if slot == 0 {
                self.width.append(&mut self.states, state);
                self.slots[index] = tag | self.len() as u32;
                return self.len() as StateId - 1;
            }
            let count = (slot ^ tag) as usize;
            if count <= last && self.width.row(&self.states, count - 1) == state {
                return count as StateId - 1;
            }
            index = (index + 1) & last;
        }
    }

    fn grow(&mut self, budget: &Budget) -> Result<(), Interrupt> {
        // A small table grows faster, since its memory matters less than the time to refill it.
        self.index_bits += if self.index_bits < 20 { 2 } else { 1 };
        let size = 1usize.checked_shl(self.index_bits).filter(|_| self.index_bits <= 32).ok_or(Interrupt::Memory)?;
        self.slots = Vec::new();
        budget.reserve(size * size_of::<u32>())?;
        // Writing the zeros maps each page once; reading a fresh page first would map it twice.
        self.slots.try_reserve_exact(size).map_err(|_| Interrupt::Memory)?;
        self.slots.resize(size, 0);
        let mut count = 0;
        for (round, states) in self.states.chunks(FETCH * self.width.words()).enumerate() {
            budget.tick(round)?;
            for hash in self.fetch(states).into_iter().take(states.len() / self.width.words()) {
                let mut index = self.home(hash);
                while self.slots[index] != 0 {
                    index = (index + 1) & (size - 1);
                }
                count += 1;
                self.slots[index] = self.tag(hash) | count;
            }
        }
        Ok(())
    }
}
