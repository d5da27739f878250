//! Exact arithmetic on constants, within the limit on their size.

use dashu::base::{Abs, BitTest, UnsignedAbs};
use dashu::integer::{IBig, UBig};

use super::limits::{MAX_EXP_ARGUMENT, MAX_NUMBER_BITS};
use crate::number::{self, Rational, bits};
use crate::source::Code;

/// The built-in functions, with their parameters. `…` stands for any number more.
pub const FUNCTIONS: [(&str, &[&str]); 8] = [
    ("abs", &["x"]),
    ("min", &["a", "b", "…"]),
    ("max", &["a", "b", "…"]),
    ("floor", &["x"]),
    ("ceil", &["x"]),
    ("mod", &["i", "n"]),
    ("pow", &["base", "exponent"]),
    ("exp", &["constant"]),
];

const MAX_DIGITS: usize = MAX_NUMBER_BITS * 3 / 10;

/// Why a constant has no value.
pub type Failure = (Code, String);

fn too_large() -> Failure {
    (Code::Limit, format!("this number needs more than {MAX_DIGITS} digits to be exact"))
}

pub fn undefined(what: &str) -> Failure {
    (Code::Arithmetic, what.to_owned())
}

/// What computing `value` costs, in terms; reducing a fraction is quadratic.
pub fn work(value: &Rational) -> usize {
    let words = bits(value) / 64;
    words / 8 + words * words / 64
}

pub fn checked(value: Rational) -> Result<Rational, Failure> {
    if bits(&value) > MAX_NUMBER_BITS { Err(too_large()) } else { Ok(value) }
}

/// The value of a number token.
pub fn parse(text: &str) -> Result<Rational, Failure> {
    checked(number::parse_decimal(text, MAX_DIGITS).ok_or_else(too_large)?)
}

/// One of [`FUNCTIONS`], with the right number of arguments.
pub fn apply(function: &str, arguments: &[Rational]) -> Result<Rational, Failure> {
    let first = &arguments[0];
    match function {
        "abs" => Ok(first.clone().abs()),
        "min" => Ok(arguments.iter().fold(first, Ord::min).clone()),
        "max" => Ok(arguments.iter().fold(first, Ord::max).clone()),
        "floor" => Ok(first.floor().into()),
        "ceil" => Ok(first.ceil().into()),
        "mod" if arguments[1].is_zero() => Err(undefined("`mod` by 0")),
        "mod" => {
            let modulus = arguments[1].clone().abs();
            Ok(first - Rational::from((first / &modulus).floor()) * modulus)
        }
        "pow" => power(first, &arguments[1]),
        _ => exponential(first),
    }
}

fn power(base: &Rational, exponent: &Rational) -> Result<Rational, Failure> {
    if base.is_zero() && number::is_negative(exponent) {
        return Err(undefined("division by 0: a negative power of 0"));
    }
    if !exponent.is_int() {
        // As in a model: computed as a double, which is then exact.
        let float = number::to_float(base).powf(number::to_float(exponent));
        let is_lost = !float.is_finite() || float == 0.0 && !base.is_zero();
        return if is_lost {
            Err(undefined("this power is not a real number that a double can hold"))
        } else {
            Ok(number::from_float(float))
        };
    }
    let exponent = exponent.numerator();
    if base.is_zero() || base.clone().abs().is_one() {
        let is_even = exponent % IBig::from(2) == IBig::ZERO;
        return Ok(if exponent.is_zero() {
            Rational::ONE
        } else if is_even {
            base.sqr()
        } else {
            base.clone()
        });
    }
    let times = usize::try_from(exponent.unsigned_abs()).map_err(|_| too_large())?;
    let (numerator, denominator) = (base.numerator().unsigned_abs(), base.denominator());
    if times.saturating_mul(numerator.bit_len().max(denominator.bit_len()) - 1) > MAX_NUMBER_BITS {
        return Err(too_large());
    }
    let raised = base.pow(times as isize);
    checked(if *exponent < IBig::ZERO { Rational::ONE / raised } else { raised })
}

/// `e` to the power `x`, within a relative 2^-110.
fn exponential(x: &Rational) -> Result<Rational, Failure> {
    const WORKING_BITS: usize = 192;
    const KEPT_BITS: usize = 112;
    let magnitude = x.clone().abs();
    if magnitude > MAX_EXP_ARGUMENT.into() {
        return Err((Code::Limit, format!("the argument of `exp` is beyond ±{MAX_EXP_ARGUMENT}")));
    }
    // Halve the argument to below 1, sum the series in fixed point, and square the result as often.
    let halvings = magnitude.floor().bit_len();
    let reduced = (magnitude.numerator().unsigned_abs() << (WORKING_BITS - halvings)) / magnitude.denominator();
    let (mut sum, mut term, mut index) = (UBig::ZERO, UBig::ONE << WORKING_BITS, 0u32);
    while !term.is_zero() {
        sum += &term;
        index += 1;
        term = ((term * &reduced) >> WORKING_BITS) / index;
    }
    for _ in 0..halvings {
        sum = sum.sqr() >> WORKING_BITS;
    }
    // Rounded up, so that the result is above 1 whenever `x` is above 0.
    let dropped = sum.bit_len() - KEPT_BITS;
    let rounded = ((sum >> dropped) + u8::from(!x.is_zero())) << dropped;
    let value = Rational::from_parts(rounded.into(), UBig::ONE << WORKING_BITS);
    Ok(if number::is_negative(x) { Rational::ONE / value } else { value })
}
