//! How the values of the variables are packed into words.

use crate::prism::{Program, VariableId};

/// Where a variable lies. Its bits hold the distance from `low`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Field {
    pub word: u32,
    pub shift: u32,
    pub mask: u64,
    pub low: i64,
}

impl Field {
    #[inline]
    pub fn raw(&self, state: &[u64]) -> u64 {
        (state[self.word as usize] >> self.shift) & self.mask
    }

    #[inline]
    pub fn value(&self, state: &[u64]) -> i64 {
        self.low.wrapping_add(self.raw(state) as i64)
    }

    #[inline]
    pub fn to_raw(self, value: i64) -> u64 {
        value.wrapping_sub(self.low) as u64
    }

    /// `value` must be in the variable's range.
    pub fn write(&self, state: &mut [u64], value: i64) {
        let word = &mut state[self.word as usize];
        *word = *word & !(self.mask << self.shift) | self.to_raw(value) << self.shift;
    }
}

#[derive(Debug)]
pub struct Layout {
    /// The words of a state; at least one.
    pub words: usize,
    fields: Vec<Field>,
}

impl Layout {
    pub fn of(program: &Program) -> Self {
        /// How many of the last words are searched for room, so that the layout takes linear time.
        const OPEN_WORDS: usize = 8;
        let mut used: Vec<u32> = vec![0];
        let mut place = |low: i64, high: i64| {
            let bits = 64 - high.abs_diff(low).leading_zeros();
            if bits == 0 {
                return Field { low, ..Field::default() };
            }
            let mut open = used.len().saturating_sub(OPEN_WORDS)..used.len();
            let word = open.find(|&word| used[word] + bits <= 64).unwrap_or_else(|| {
                used.push(0);
                used.len() - 1
            });
            used[word] += bits;
            Field { word: word as u32, shift: used[word] - bits, mask: u64::MAX >> (64 - bits), low }
        };
        let fields = program.variables.iter().map(|variable| place(variable.low, variable.high)).collect();
        Self { words: used.len(), fields }
    }

    pub fn field(&self, variable: VariableId) -> Field {
        self.fields[variable as usize]
    }

    pub fn pack(&self, values: impl Iterator<Item = i64>, state: &mut [u64]) {
        self.fields.iter().zip(values).for_each(|(field, value)| field.write(state, value));
    }
}

/// The words of a state, as a type, so that the hot loops are compiled apart for the common widths.
pub trait Width: Copy + Send + Sync {
    fn words(self) -> usize;

    #[inline]
    fn row(self, rows: &[u64], index: usize) -> &[u64] {
        &rows[index * self.words()..][..self.words()]
    }

    #[inline(always)]
    fn append(self, rows: &mut Vec<u64>, row: &[u64]) {
        row[..self.words()].iter().for_each(|&word| rows.push(word));
    }

    #[inline]
    fn row_mut(self, rows: &mut [u64], index: usize) -> &mut [u64] {
        &mut rows[index * self.words()..][..self.words()]
    }
}

#[derive(Clone, Copy)]
pub struct Fixed<const WORDS: usize>;

impl<const WORDS: usize> Width for Fixed<WORDS> {
    #[inline]
    fn words(self) -> usize {
        WORDS
    }
}

impl Width for usize {
    #[inline]
    fn words(self) -> usize {
        self
    }
}
