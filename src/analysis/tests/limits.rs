use super::*;
use crate::budget::on_large_stack;
use crate::source::Code;
use crate::syntax::{MAX_NESTING, MAX_TOKENS, format};

fn errors(items: &str) -> Vec<Code> {
    let codes = || {
        analyzed(&with_coin(items))
            .diagnostics
            .into_iter()
            .filter(Diagnostic::is_error)
            .map(|error| error.code)
            .collect()
    };
    on_large_stack(codes)
}

fn probability(formula: &str) -> String {
    format!("property p = forall s. P({formula}) > 0;")
}

fn joined(count: usize, separator: &str, each: impl Fn(usize) -> String) -> String {
    (0..count).map(each).collect::<Vec<_>>().join(separator)
}

#[test]
fn large_generated_specs_are_within_the_limits() {
    let specs = [
        probability(&joined(5000, " | ", |value| format!("x[s] = {value}"))),
        probability(&joined(5000, " U ", |value| format!("x[s] = {value}"))),
        probability(&format!("{} > 0", joined(5000, " + ", |_| "x[s]".to_owned()))),
        probability(&format!("{}heads[s]{}", "(".repeat(5000), " | said[s])".repeat(5000))),
        probability(&format!("{}F<=2000 heads[s]", "X ".repeat(MAX_NESTING - 10))),
        probability("any i in {1..20000}. x[s] = i"),
        format!("query q = max s. {};", joined(5000, " + ", |steps| format!("P(F<={steps} heads[s])"))),
        format!(
            "{} const c2000 = pow(0.999, 2000);",
            joined(2000, " ", |at| format!("const c{at} = c{} > 0 ? 1 : 0;", at + 1))
        ),
    ];
    for spec in specs {
        assert_eq!(errors(&spec), [], "{}", &spec[..60]);
        assert!(on_large_stack(|| format(&SourceFile::new("test.phl", spec.as_str())).is_ok()));
    }
}

#[test]
fn past_a_limit_there_is_one_error() {
    let deep = 3 * MAX_NESTING;
    let doubling = joined(60, " ", |at| format!("def d{}(p) = d{at}(p) & X d{at}(p);", at + 1));
    let squaring = joined(60, " ", |at| format!("const c{} = c{at} * c{at};", at + 1));
    let specs = [
        probability(&format!("{}heads[s]{}", "(".repeat(deep), ")".repeat(deep))),
        probability(&format!("{}heads[s]", "!".repeat(deep))),
        format!("const c = {}1;", "-".repeat(deep)),
        format!("const c = {}1;", "true ? 1 : ".repeat(deep)),
        format!("const c = {}1;", "abs(".repeat(deep)),
        format!("property p = {}true;", "all i in {".repeat(deep)),
        format!("property p = {}true;", "forall s. ".repeat(deep)),
        probability(&joined(deep, " <-> ", |_| "heads[s]".to_owned())),
        probability(&format!("{} > 0", joined(deep, " + ", |_| "x[s]".to_owned()))),
        format!("def d0(p) = heads[p]; {doubling} {}", probability("d60(s)")),
        format!("const c0 = 3; {squaring}"),
        "def w(f) = f(f); property p = w(w);".to_owned(),
        probability("all i in {1..1000}. all j in {1..1000}. all k in {1..1000}. x[s] = i + j + k"),
        probability(&format!("{} > 0", joined(60, " + ", |_| "(@flip[s] ? 1 : 0)".to_owned()))),
        probability("any i in {1..1e30}. x[s] = i"),
        probability("F<=99999999999 heads[s]"),
        "property p = forall memory(1e9) s. P(heads[s]) > 0;".to_owned(),
        "const c = 1e999999999;".to_owned(),
        "const c = 1e-99999999999999999999;".to_owned(),
        "const c = pow(2, pow(2, 100));".to_owned(),
        "const c = pow(1.1, 1000000);".to_owned(),
        "const c = exp(1e9);".to_owned(),
        "a|".repeat(MAX_TOKENS / 2),
    ];
    for spec in specs {
        assert_eq!(errors(&spec), [Code::Limit], "{}", spec.chars().take(60).collect::<String>());
    }
}
