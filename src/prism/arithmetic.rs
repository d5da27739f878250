//! What the operators mean: exact evaluation of an [`Expr`], one node at a time.

use std::cmp::Ordering;
use std::fmt;

use dashu::base::Abs;
use dashu::integer::IBig;

use super::{BinaryOp, Expr, Function, Value, limits};
use crate::number::{Rational, bits, ratio, to_float};
use crate::source::Code;

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Overflow,
    DivisionByZero,
    NegativeExponent,
    NegativeModulus,
    NotWhole,
    NotFinite,
    TooLarge,
    /// It reads something that is not known.
    Unknown,
}

impl Fault {
    pub fn code(self) -> Code {
        if self == Fault::TooLarge { Code::Limit } else { Code::Arithmetic }
    }

    pub fn hint(self) -> Option<&'static str> {
        match self {
            Fault::DivisionByZero => Some("`&`, `|` and `? :` stop early, so `n > 0 ? 1/n : 0` is safe"),
            Fault::NegativeExponent => Some("make the base a `double`, as in `pow(2.0, -1)`"),
            _ => None,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Fault::Overflow => formatter.write_str("an integer overflows 64 bits"),
            Fault::DivisionByZero => formatter.write_str("division by 0"),
            Fault::NegativeExponent => formatter.write_str("a power of integers has a negative exponent"),
            Fault::NegativeModulus => formatter.write_str("`mod` has a negative divisor"),
            Fault::NotWhole => formatter.write_str("a fraction stands where an integer is needed"),
            Fault::NotFinite => formatter.write_str("a power or logarithm is not a finite number"),
            Fault::TooLarge => write!(formatter, "a number needs more than {} bits", limits::NUMBER_BITS),
            Fault::Unknown => formatter.write_str("a name has no value"),
        }
    }
}

impl Value {
    /// Truth is 1 or 0.
    pub(super) fn to_integer(&self) -> Result<i64, Fault> {
        match self {
            Value::Bool(truth) => Ok(i64::from(*truth)),
            Value::Int(integer) => Ok(*integer),
            Value::Real(real) if real.denominator().is_one() => fit(real.numerator().clone()),
            Value::Real(_) => Err(Fault::NotWhole),
        }
    }

    pub(super) fn into_rational(self) -> Rational {
        match self {
            Value::Bool(truth) => u8::from(truth).into(),
            Value::Int(integer) => integer.into(),
            Value::Real(real) => real,
        }
    }

    fn is_real(&self) -> bool {
        matches!(self, Value::Real(_))
    }

    fn compare(&self, other: &Value) -> Ordering {
        match (self.to_integer(), other.to_integer()) {
            (Ok(left), Ok(right)) => left.cmp(&right),
            _ => self.clone().into_rational().cmp(&other.clone().into_rational()),
        }
    }
}

fn fit(integer: IBig) -> Result<i64, Fault> {
    i64::try_from(integer).map_err(|_| Fault::Overflow)
}

pub fn bounded(real: Rational) -> Result<Rational, Fault> {
    if bits(&real) > limits::NUMBER_BITS { Err(Fault::TooLarge) } else { Ok(real) }
}

fn from_double(double: f64) -> Result<Value, Fault> {
    Rational::try_from(double).map(Value::Real).map_err(|_| Fault::NotFinite)
}

impl BinaryOp {
    /// Whether a comparison holds of operands in this order; `None` for arithmetic.
    pub(super) fn accepts(self, order: Ordering) -> Option<bool> {
        Some(match self {
            BinaryOp::Equal => order.is_eq(),
            BinaryOp::NotEqual => order.is_ne(),
            BinaryOp::Less => order.is_lt(),
            BinaryOp::LessOrEqual => order.is_le(),
            BinaryOp::Greater => order.is_gt(),
            BinaryOp::GreaterOrEqual => order.is_ge(),
            BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply | BinaryOp::Divide => return None,
        })
    }

    pub(super) fn is_comparison(self) -> bool {
        self.accepts(Ordering::Equal).is_some()
    }
}

fn binary(operator: BinaryOp, left: Value, right: Value) -> Result<Value, Fault> {
    let integer = |result: Option<i64>| result.map(Value::Int).ok_or(Fault::Overflow);
    let real = match (operator, left, right) {
        (BinaryOp::Add, Value::Int(left), Value::Int(right)) => return integer(left.checked_add(right)),
        (BinaryOp::Subtract, Value::Int(left), Value::Int(right)) => return integer(left.checked_sub(right)),
        (BinaryOp::Multiply, Value::Int(left), Value::Int(right)) => return integer(left.checked_mul(right)),
        (BinaryOp::Add, left, right) => left.into_rational() + right.into_rational(),
        (BinaryOp::Subtract, left, right) => left.into_rational() - right.into_rational(),
        (BinaryOp::Multiply, left, right) => left.into_rational() * right.into_rational(),
        (BinaryOp::Divide, _, right) if right.to_integer() == Ok(0) => return Err(Fault::DivisionByZero),
        (BinaryOp::Divide, left, right) => left.into_rational() / right.into_rational(),
        (_, left, right) => return Ok(Value::Bool(operator.accepts(left.compare(&right)) == Some(true))),
    };
    bounded(real).map(Value::Real)
}

pub fn modulo(dividend: i64, divisor: i64) -> Result<i64, Fault> {
    match divisor {
        1.. => Ok(dividend.rem_euclid(divisor)),
        0 => Err(Fault::DivisionByZero),
        _ => Err(Fault::NegativeModulus),
    }
}

pub fn integer_power(base: i64, exponent: i64) -> Result<i64, Fault> {
    if exponent < 0 {
        return Err(Fault::NegativeExponent);
    }
    // Past 64 only the parity matters: the base is -1, 0 or 1, or the power overflows anyway.
    base.checked_pow(exponent.min(64 + exponent % 2) as u32).ok_or(Fault::Overflow)
}

fn real_power(base: Rational, exponent: Rational) -> Result<Value, Fault> {
    if !exponent.denominator().is_one() {
        return from_double(to_float(&base).powf(to_float(&exponent)));
    }
    let exponent = fit(exponent.numerator().clone()).map_err(|_| Fault::TooLarge)?;
    if base.is_zero() && exponent < 0 {
        return Err(Fault::DivisionByZero);
    }
    let mut times = exponent.unsigned_abs();
    if base.is_zero() || base.clone().abs() == Rational::ONE {
        times = times.min(2 + times % 2);
    }
    if times.saturating_mul(bits(&base).max(2) as u64 - 1) > limits::NUMBER_BITS as u64 {
        return Err(Fault::TooLarge);
    }
    let power = bounded(base.pow(times as _))?;
    Ok(Value::Real(if exponent < 0 { Rational::ONE / power } else { power }))
}

fn call(function: Function, arguments: &[Value]) -> Result<Value, Fault> {
    let real = |value: &Value| value.clone().into_rational();
    let extreme = |best: Option<&Value>| {
        let best = best.ok_or(Fault::Unknown)?;
        Ok(if arguments.iter().any(Value::is_real) { Value::Real(real(best)) } else { best.clone() })
    };
    match (function, arguments) {
        (Function::Min, _) => extreme(arguments.iter().min_by(|a, b| a.compare(b))),
        (Function::Max, _) => extreme(arguments.iter().max_by(|a, b| a.compare(b))),
        (Function::Abs, [Value::Int(integer)]) => integer.checked_abs().map(Value::Int).ok_or(Fault::Overflow),
        (Function::Abs, [value]) => Ok(Value::Real(real(value).abs())),
        (Function::Floor, [value]) => fit(real(value).floor()).map(Value::Int),
        (Function::Ceil, [value]) => fit(real(value).ceil()).map(Value::Int),
        (Function::Round, [value]) => fit((real(value) + ratio(1, 2)).floor()).map(Value::Int),
        (Function::Mod, [dividend, divisor]) => modulo(dividend.to_integer()?, divisor.to_integer()?).map(Value::Int),
        (Function::Pow, [Value::Int(base), Value::Int(exponent)]) => integer_power(*base, *exponent).map(Value::Int),
        (Function::Pow, [base, exponent]) => real_power(real(base), real(exponent)),
        (Function::Log, [value, base]) => from_double(to_float(&real(value)).ln() / to_float(&real(base)).ln()),
        _ => Err(Fault::Unknown),
    }
}

/// The value of `expr`, where `leaf` gives that of a variable or flag. A Boolean leaf may be given as 1 or 0.
pub fn evaluate(expr: &Expr, leaf: &dyn Fn(&Expr) -> Result<Value, Fault>) -> Result<Value, Fault> {
    let truth = |operand| Ok(evaluate(operand, leaf)?.to_integer()? != 0);
    match expr {
        Expr::Literal(value) => Ok(value.clone()),
        Expr::Variable { .. } | Expr::Flag { .. } | Expr::Unresolved { .. } => leaf(expr),
        Expr::Not(operand) => Ok(Value::Bool(!truth(operand)?)),
        Expr::Negate(operand) => binary(BinaryOp::Subtract, Value::Int(0), evaluate(operand, leaf)?),
        Expr::And(operands) | Expr::Or(operands) => {
            let decisive = matches!(expr, Expr::Or(_));
            for operand in operands {
                if truth(operand)? == decisive {
                    return Ok(Value::Bool(decisive));
                }
            }
            Ok(Value::Bool(!decisive))
        }
        Expr::Binary(operator, pair) => binary(*operator, evaluate(&pair[0], leaf)?, evaluate(&pair[1], leaf)?),
        Expr::Conditional(parts) => evaluate(&parts[if truth(&parts[0])? { 1 } else { 2 }], leaf),
        Expr::Call(function, operands) => {
            let arguments: Result<smallvec::SmallVec<[Value; 2]>, Fault> =
                operands.iter().map(|operand| evaluate(operand, leaf)).collect();
            call(*function, &arguments?)
        }
    }
}

/// The value of an expression that needs no state.
pub fn evaluate_constant(expr: &Expr) -> Result<Value, Fault> {
    evaluate(expr, &|_| Err(Fault::Unknown))
}
