//! What can be told of an expression from the ranges of its variables alone.

use std::cmp::Ordering;

use crate::prism::{BinaryOp, Expr, Function, Value, VariableId};

/// Contains every value that an expression takes without a fault. Truth is 1 or 0.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    /// `None` for a fraction, whose values are not tracked.
    range: Option<(i64, i64)>,
    pub may_fault: bool,
}

impl Interval {
    pub fn is_always(self, truth: bool) -> bool {
        self.range == Some((truth.into(), truth.into()))
    }

    fn safe(low: i64, high: i64) -> Self {
        Self { range: Some((low, high)), may_fault: false }
    }

    fn around<const N: usize>(values: [i128; N]) -> Self {
        let (low, high) = values.iter().fold((i128::MAX, i128::MIN), |(low, high), &it| (low.min(it), high.max(it)));
        let clamp = |value: i128| value.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        let may_fault = i64::try_from(low).is_err() || i64::try_from(high).is_err();
        Self { range: Some((clamp(low), clamp(high))), may_fault }
    }

    fn or_fault(self, may_fault: bool) -> Self {
        Self { may_fault: self.may_fault || may_fault, ..self }
    }

    fn wide(self) -> Option<(i128, i128)> {
        self.range.map(|(low, high)| (low.into(), high.into()))
    }

    fn merge(self, other: Self, low: fn(i64, i64) -> i64, high: fn(i64, i64) -> i64) -> Self {
        let range = self.range.zip(other.range).map(|(a, b)| (low(a.0, b.0), high(a.1, b.1)));
        Self { range, may_fault: self.may_fault || other.may_fault }
    }
}

const FRACTION: Interval = Interval { range: None, may_fault: false };
const ANYTHING: Interval = Interval { range: None, may_fault: true };

pub fn interval(expr: &Expr, ranges: &[(i64, i64)]) -> Interval {
    let of = |operand| interval(operand, ranges);
    match expr {
        Expr::Literal(Value::Real(_)) => FRACTION,
        Expr::Literal(value) => value.to_integer().map_or(FRACTION, |integer| Interval::safe(integer, integer)),
        Expr::Variable { id, .. } => Interval::safe(ranges[*id as usize].0, ranges[*id as usize].1),
        Expr::Flag { .. } | Expr::Unresolved { .. } => ANYTHING,
        Expr::Not(operand) => binary(BinaryOp::Equal, of(operand), Interval::safe(0, 0)),
        Expr::Negate(operand) => binary(BinaryOp::Subtract, Interval::safe(0, 0), of(operand)),
        Expr::And(operands) | Expr::Or(operands) => {
            let decisive = matches!(expr, Expr::Or(_));
            let (mut is_open, mut may_fault) = (false, false);
            for operand in operands.iter().map(of) {
                may_fault |= operand.may_fault;
                if operand.is_always(decisive) {
                    return Interval::safe(decisive.into(), decisive.into()).or_fault(may_fault);
                }
                is_open |= !operand.is_always(!decisive);
            }
            Interval::safe((!is_open && !decisive).into(), (is_open || !decisive).into()).or_fault(may_fault)
        }
        Expr::Binary(BinaryOp::Divide, pair) => {
            let (dividend, divisor) = (of(&pair[0]), of(&pair[1]));
            let is_nonzero = matches!(&pair[1], Expr::Literal(Value::Real(real)) if !real.is_zero())
                || divisor.range.is_some_and(|(low, high)| low > 0 || high < 0);
            FRACTION.or_fault(dividend.may_fault || divisor.may_fault || !is_nonzero)
        }
        Expr::Binary(operator, pair) => binary(*operator, of(&pair[0]), of(&pair[1])),
        Expr::Conditional(parts) => {
            let condition = of(&parts[0]);
            let value = match [true, false].iter().position(|&truth| condition.is_always(truth)) {
                Some(case) => of(&parts[1 + case]),
                None => of(&parts[1]).merge(of(&parts[2]), i64::min, i64::max),
            };
            value.or_fault(condition.may_fault)
        }
        Expr::Call(function, operands) => call(*function, &operands.iter().map(of).collect::<Vec<_>>()),
    }
}

fn binary(operator: BinaryOp, left: Interval, right: Interval) -> Interval {
    let result = match (operator, left.wide().zip(right.wide())) {
        (_, None) if operator.is_comparison() => Interval::safe(0, 1),
        (_, None) => FRACTION,
        (BinaryOp::Add, Some(((a, b), (c, d)))) => Interval::around([a + c, b + d]),
        (BinaryOp::Subtract, Some(((a, b), (c, d)))) => Interval::around([a - d, b - c]),
        (BinaryOp::Multiply, Some(((a, b), (c, d)))) => Interval::around([a * c, a * d, b * c, b * d]),
        (_, Some(((a, b), (c, d)))) => {
            let orders = [(Ordering::Less, a < d), (Ordering::Equal, a <= d && c <= b), (Ordering::Greater, b > c)];
            let can_be = |truth| orders.iter().any(|&(order, can)| can && operator.accepts(order) == Some(truth));
            Interval::safe((!can_be(false)).into(), can_be(true).into())
        }
    };
    result.or_fault(left.may_fault || right.may_fault)
}

fn call(function: Function, arguments: &[Interval]) -> Interval {
    let extreme = |pick| arguments.iter().copied().reduce(|a, b| a.merge(b, pick, pick)).unwrap_or(ANYTHING);
    let result = match (function, arguments) {
        (Function::Min, _) => extreme(i64::min),
        (Function::Max, _) => extreme(i64::max),
        (Function::Abs, [value]) => {
            value.wide().map_or(FRACTION, |(low, high)| Interval::around([low.max(-high).max(0), high.max(-low)]))
        }
        (Function::Floor | Function::Ceil | Function::Round, [value]) if value.range.is_some() => *value,
        (Function::Mod, &[Interval { range: Some(_), .. }, Interval { range: Some((1.., high)), .. }]) => {
            Interval::safe(0, high - 1)
        }
        _ => ANYTHING,
    };
    result.or_fault(arguments.iter().any(|argument| argument.may_fault))
}

/// An expression, and the truth that it must have.
pub type Conjunct<'a> = (&'a Expr, bool);

/// Splits a condition into parts that must all hold, in the order of their evaluation.
pub fn conjuncts(condition: &Expr) -> Vec<Conjunct<'_>> {
    let (mut found, mut stack) = (Vec::new(), vec![(condition, true)]);
    while let Some(conjunct) = stack.pop() {
        match conjunct {
            (Expr::Not(operand), truth) => stack.push((operand, !truth)),
            (Expr::And(operands), truth @ true) | (Expr::Or(operands), truth @ false) => {
                stack.extend(operands.iter().rev().map(|operand| (operand, truth)));
            }
            _ => found.push(conjunct),
        }
    }
    found
}

/// The variable and the value of `x = 3`.
pub fn equation(expr: &Expr) -> Option<(&Expr, i64)> {
    let Expr::Binary(BinaryOp::Equal, pair) = expr else { return None };
    match &**pair {
        [variable @ Expr::Variable { .. }, Expr::Literal(Value::Int(value))]
        | [Expr::Literal(Value::Int(value)), variable @ Expr::Variable { .. }] => Some((variable, *value)),
        _ => None,
    }
}

/// The distinct variables of an expression.
pub fn variables(expr: &Expr) -> Vec<VariableId> {
    let mut found: Vec<VariableId> =
        expr.nodes().filter_map(|node| if let Expr::Variable { id, .. } = node { Some(*id) } else { None }).collect();
    found.sort_unstable();
    found.dedup();
    found
}
