//! A small exact simplex method, to which columns can be added between solves.

use crate::budget::Interrupt;
use crate::number::{Rational, is_negative};
use crate::solve::elimination::Scalar;
use crate::solve::meter::Meter;

pub struct Column {
    /// Rows with their coefficients. A row may come more than once.
    pub entries: Vec<(usize, Rational)>,
    pub gain: Rational,
}

/// Maximises the gain of a non-negative combination of columns that equals the right side. Until that is met, it
/// minimises the shortfall instead.
pub struct Simplex {
    columns: Vec<Column>,
    /// For each row its basic column. `None` stands for an artificial one, which takes up the row's shortfall.
    basis: Vec<Option<usize>>,
    levels: Vec<Rational>,
    inverse: Vec<Vec<Rational>>,
}

impl Simplex {
    pub fn new(right_side: Vec<Rational>) -> Self {
        let mut inverse = vec![vec![Rational::ZERO; right_side.len()]; right_side.len()];
        let mut levels = right_side;
        for (row, level) in levels.iter_mut().enumerate() {
            inverse[row][row] = if is_negative(level) { Rational::NEG_ONE } else { Rational::ONE };
            *level *= &inverse[row][row];
        }
        Self { columns: Vec::new(), basis: vec![None; levels.len()], levels, inverse }
    }

    pub fn add(&mut self, column: Column) -> usize {
        self.columns.push(column);
        self.columns.len() - 1
    }

    pub fn is_feasible(&self) -> bool {
        self.basis.iter().zip(&self.levels).all(|(column, level)| column.is_some() || level.is_zero())
    }

    pub fn level(&self, column: usize) -> Rational {
        self.basis
            .iter()
            .position(|&basic| basic == Some(column))
            .map_or(Rational::ZERO, |row| self.levels[row].clone())
    }

    /// Optimises over the columns so far, which must bound the gain. Returns each row's price: a further column helps
    /// only if its gain, which counts as 0 while the right side is not met, exceeds the price of its entries.
    pub fn optimize(&mut self, meter: &mut Meter) -> Result<Vec<Rational>, Interrupt> {
        'pivots: loop {
            let is_feasible = self.is_feasible();
            let prices = self.prices(is_feasible, meter)?;
            // Taking the first column that helps, and below the first that blocks, rules out cycles (Bland).
            for (index, column) in self.columns.iter().enumerate() {
                let price = dot(&prices, column, meter)?;
                let helps = if is_feasible { column.gain > price } else { is_negative(&price) };
                if helps {
                    self.enter(index, is_feasible, meter)?;
                    continue 'pivots;
                }
            }
            return Ok(prices);
        }
    }

    fn prices(&self, is_feasible: bool, meter: &mut Meter) -> Result<Vec<Rational>, Interrupt> {
        let mut prices = vec![Rational::ZERO; self.basis.len()];
        for (basic, row) in self.basis.iter().zip(&self.inverse) {
            match basic {
                Some(column) if is_feasible => add_multiple(&mut prices, &self.columns[*column].gain, row, meter)?,
                None if !is_feasible => add_multiple(&mut prices, &Rational::NEG_ONE, row, meter)?,
                _ => {}
            }
        }
        Ok(prices)
    }

    fn enter(&mut self, column: usize, is_feasible: bool, meter: &mut Meter) -> Result<(), Interrupt> {
        let rates: Vec<Rational> =
            self.inverse.iter().map(|row| dot(row, &self.columns[column], meter)).collect::<Result<_, _>>()?;
        // An artificial column that has come down to 0 must not rise again either.
        let blocks = |&row: &usize| {
            !rates[row].is_zero() && (!is_negative(&rates[row]) || is_feasible && self.basis[row].is_none())
        };
        let leaving =
            (0..rates.len()).filter(blocks).min_by_key(|&row| (&self.levels[row] / &rates[row], self.basis[row]));
        let leaving = leaving.expect("the gain is bounded");
        let level = &self.levels[leaving] / &rates[leaving];
        let mut unit_row = vec![Rational::ZERO; rates.len()];
        add_multiple(&mut unit_row, &(Rational::ONE / &rates[leaving]), &self.inverse[leaving], meter)?;
        add_multiple(&mut self.levels, &-&level, &rates, meter)?;
        for (row, rate) in rates.iter().enumerate().filter(|(row, _)| *row != leaving) {
            add_multiple(&mut self.inverse[row], &-rate, &unit_row, meter)?;
        }
        (self.basis[leaving], self.levels[leaving], self.inverse[leaving]) = (Some(column), level, unit_row);
        Ok(())
    }
}

fn dot(row: &[Rational], column: &Column, meter: &mut Meter) -> Result<Rational, Interrupt> {
    let mut sum = Rational::ZERO;
    for (index, coefficient) in &column.entries {
        sum.add(&coefficient.times(&row[*index]));
        meter.spend(sum.cost())?;
    }
    Ok(sum)
}

fn add_multiple(
    sums: &mut [Rational],
    factor: &Rational,
    row: &[Rational],
    meter: &mut Meter,
) -> Result<(), Interrupt> {
    if factor.is_zero() {
        return Ok(());
    }
    for (sum, entry) in sums.iter_mut().zip(row).filter(|(_, entry)| !entry.is_zero()) {
        sum.add(&factor.times(entry));
        meter.spend(sum.cost())?;
    }
    Ok(())
}
