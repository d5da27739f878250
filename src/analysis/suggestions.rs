//! Errors about names and indices, with what was probably meant.

use super::expander::{Cause, Context, Expander, Index, Layer};
use super::numbers::FUNCTIONS;
use super::scope::{Local, Scope};
use super::term::Term;
use super::{Referent, VariableKind};
use crate::prism::SymbolKind;
use crate::source::{Code, Diagnostic, Edit, Fix, Span, nearest};
use crate::syntax::{Expr, ExprKind, ItemKind, Name, Source, TokenKind};

/// The most variables that are offered for an index.
const MAX_OFFERS: usize = 6;

impl<'a> Expander<'a> {
    pub fn report_duplicate(&mut self, name: &Name, earlier: Span) {
        let error = self.diagnostic(Code::DuplicateName, name.span, format!("`{}` is defined twice", name.text));
        self.report(error.with_label(self.file.place(earlier), "first defined here").with_hint("rename or remove one"));
    }

    fn item_names(&self, wanted: impl Fn(&ItemKind) -> bool) -> impl Iterator<Item = &'a str> {
        self.tree.items.iter().filter(move |item| wanted(&item.kind)).map(|item| item.name.text.as_str())
    }

    fn symbol_names(&self, wanted: impl Fn(SymbolKind) -> bool) -> impl Iterator<Item = &str> {
        let symbols = self.model.program.iter().flat_map(|program| program.symbols());
        symbols.filter(move |symbol| wanted(symbol.kind)).map(|symbol| symbol.name.as_str())
    }

    /// Reports `unknown-name`. `advise` adds what it can, or gives the name that was probably meant.
    fn unknown(&mut self, name: &Name, message: String, advise: impl FnOnce(&Self) -> Advice) -> Term {
        self.record(name, false, || Referent::Unresolved(name.text.clone()));
        let candidates =
            self.tree.items.len() + self.model.program.as_ref().map_or(0, |program| program.symbols().len());
        if !self.would_report(Code::UnknownName, name.span) || !self.spend(candidates / 16, name.span) {
            return self.fail();
        }
        let error = self.diagnostic(Code::UnknownName, name.span, message);
        let error = match advise(self) {
            Advice::None => error,
            Advice::Hint(hint) => error.with_hint(hint),
            Advice::Rewrite(hint, fix) => error.with_hint(hint).with_fix(fix),
            Advice::Meant(meant) => {
                if let Some(&item) = self.names.get(meant.as_str()) {
                    self.definitions[item].is_used = true;
                }
                let message = format!("{}; did you mean `{meant}`?", error.message);
                Diagnostic { message, ..error }.with_fix(Fix::replace(format!("Change to `{meant}`"), name.span, meant))
            }
        };
        self.report(error)
    }

    pub fn unknown_term(&mut self, name: &Name, context: Context) -> Term {
        if let Some(local) = context.scope.find(&name.text) {
            return self.variable_as_term(name, local);
        }
        self.unknown(name, format!("unknown name `{}`", name.text), |this| {
            let text = name.text.as_str();
            if let Some(fix) = this.subscript_fix(name.span, context) {
                return Advice::Rewrite(format!("an index stands in brackets: `{}`", fix.edits[0].replacement), fix);
            }
            if this.symbol_names(|kind| kind == SymbolKind::Action).any(|action| action == text) {
                let fix = Fix::replace(format!("Change to `@{text}`"), name.span, format!("@{text}"));
                return Advice::Rewrite(format!("`{text}` is an action of the model, which is written `@{text}`"), fix);
            }
            if this
                .item_names(|kind| matches!(kind, ItemKind::Property { .. } | ItemKind::Query(_)))
                .any(|item| item == text)
            {
                return Advice::Hint(
                    "a property or query cannot be used in a formula; share a `def` instead".to_owned(),
                );
            }
            let locals = context.scope.locals().filter(|local| !local.is_run()).map(|local| local.name.text.as_str());
            let items = this.item_names(|kind| matches!(kind, ItemKind::Const(_) | ItemKind::Label(_)));
            let symbols = this.symbol_names(|kind| !matches!(kind, SymbolKind::Action | SymbolKind::Module));
            let variables = context.scope.locals().map(|local| local.name.text.as_str());
            Advice::nearest(text, locals.chain(items).chain(symbols).chain(["true", "false"]).chain(variables))
        })
    }

    /// Turns the paper's `a_s` into `a[s]`, if `s` is a variable and the name has no index.
    fn subscript_fix(&self, span: Span, context: Context) -> Option<Fix> {
        let text = self.text(span);
        let mut splits = text.match_indices('_').map(|(at, _)| (&text[..at], &text[at + 1..]));
        let (name, index) = splits.find(|(name, index)| !name.is_empty() && context.scope.find(index).is_some())?;
        let is_action = self.symbol_names(|kind| kind == SymbolKind::Action).any(|action| action == name);
        let is_term = self.names.contains_key(name)
            || self.symbol_names(|kind| kind != SymbolKind::Action).any(|symbol| symbol == name);
        let is_marked = self.file.text()[..span.start].ends_with('@');
        let written = format!("{}{name}[{index}]", if is_action && !is_term && !is_marked { "@" } else { "" });
        let fix = Fix::replace(format!("Change to `{written}`"), span, written);
        (!matches!(context.index, Index::Given { .. })).then_some(Fix { safe: is_term != is_action, ..fix })
    }

    pub fn variable_as_term(&mut self, name: &Name, local: &Local) -> Term {
        self.use_local(name, local);
        let message = format!("`{}` is a {}, which has no value", name.text, local.kind.description());
        let hint = format!("it stands in an index, as in `goal[{}]`", name.text);
        self.report(self.diagnostic(Code::TypeMismatch, name.span, message).with_hint(hint))
    }

    /// A name where a constant is needed, in a spec with no model.
    pub fn unknown_constant(&mut self, span: Span) -> Term {
        let name = Name { text: self.text(span).to_owned(), span };
        self.unknown(&name, format!("unknown constant `{}`", name.text), |this| {
            match Advice::nearest(&name.text, this.item_names(|kind| matches!(kind, ItemKind::Const(_)))) {
                Advice::None => Advice::Hint("define it with `const`, or name the `model` that does".to_owned()),
                advice => advice,
            }
        })
    }

    pub fn unknown_label(&mut self, name: &Name) -> Term {
        self.unknown(name, format!("the model has no label \"{}\"", name.text), |this| {
            let text = name.text.as_str();
            if this.names.contains_key(text)
                || this.symbol_names(|kind| kind != SymbolKind::Action).any(|symbol| symbol == text)
            {
                let hint = format!("quotes are for the model's labels only; write `{text}` without them");
                return Advice::Rewrite(hint, Fix::replace("Remove the quotes", name.span, text));
            }
            let labels = this.symbol_names(|kind| kind == SymbolKind::Label).chain(["init", "deadlock"]);
            nearest(text, labels).map_or(Advice::None, |label| Advice::Meant(format!("\"{label}\"")))
        })
    }

    pub fn unknown_action(&mut self, name: &Name, context: Context) -> Term {
        self.unknown(name, format!("the model has no action `{}`", name.text), |this| {
            if let Some(fix) = this.subscript_fix(name.span, context) {
                return Advice::Rewrite(format!("an index stands in brackets: `@{}`", fix.edits[0].replacement), fix);
            }
            let actions: Vec<&str> = this.symbol_names(|kind| kind == SymbolKind::Action).collect();
            match Advice::nearest(&name.text, actions.iter().copied()) {
                Advice::None if (1..=12).contains(&actions.len()) => {
                    Advice::Hint(format!("its actions are `{}`", actions.join("`, `")))
                }
                advice => advice,
            }
        })
    }

    pub fn unknown_set(&mut self, name: &Name) {
        self.unknown(name, format!("unknown set `{}`", name.text), |this| {
            Advice::nearest(&name.text, this.item_names(|kind| matches!(kind, ItemKind::Set(_))))
        });
    }

    pub fn unknown_function(&mut self, name: &Name, arguments: &[Expr], span: Span, scope: Scope) {
        self.unknown(name, format!("unknown `def` or function `{}`", name.text), |this| {
            let text = name.text.as_str();
            let is_symbol = !this.model.is_sound
                || this.symbol_names(|kind| kind != SymbolKind::Module).any(|symbol| symbol == text);
            let defs = this.item_names(|kind| matches!(kind, ItemKind::Def { .. }));
            match (Advice::nearest(text, defs.chain(FUNCTIONS.map(|(function, _)| function))), arguments) {
                _ if matches!(text, "Pr" | "Prob" | "p" | "Pmax" | "Pmin") => Advice::Meant("P".to_owned()),
                (advice, [Expr { kind: ExprKind::Name(index), .. }])
                    if is_symbol
                        && scope.find(&index.text).is_some()
                        && (this.model.is_sound || matches!(advice, Advice::None)) =>
                {
                    let written = format!("{text}[{}]", index.text);
                    let fix = Fix::replace(format!("Change to `{written}`"), span, &written);
                    Advice::Rewrite(format!("an index stands in brackets: `{written}`"), fix)
                }
                (advice, _) => advice,
            }
        });
    }

    /// The variables that an index may name here, outermost first. `kind` overrides what the layer asks for.
    fn offers<'s>(&self, context: Context<'s>, kind: Option<VariableKind>) -> Vec<&'s str> {
        let kind = kind.or(match context.layer {
            Layer::Probability(_) => Some(VariableKind::Scheduler),
            Layer::Paths(_) => Some(VariableKind::Path),
            _ => None,
        });
        let fits = |local: &&Local| match local.kind {
            VariableKind::Element => false,
            VariableKind::Parameter => {
                kind != Some(VariableKind::Path)
                    || !matches!(context.layer, Layer::Paths(outer) if self.encloses(outer.span, local))
            }
            own => kind.is_none_or(|kind| kind == own),
        };
        let mut offers = Vec::new();
        for name in context.scope.locals().filter(fits).take(MAX_OFFERS).map(|local| local.name.text.as_str()) {
            if !offers.contains(&name) {
                offers.insert(0, name);
            }
        }
        offers
    }

    /// Whether the path quantifier at `span` is in the `def` that has this parameter, which is then hardly a path.
    fn encloses(&self, span: Span, parameter: &Local) -> bool {
        self.item_at(span.start) == self.item_at(parameter.name.span.start)
    }

    pub fn unbound(&mut self, name: &Name, code: Code, context: Context) {
        let is_source = code == Code::UnboundScheduler;
        let message = match is_source {
            true => format!("`{}` is not a scheduler variable in scope", name.text),
            false => format!("nothing binds the variable `{}`", name.text),
        };
        let mut error = self.diagnostic(code, name.span, message);
        let offers = self.offers(context, is_source.then_some(VariableKind::Scheduler));
        for offer in &offers {
            error = error.with_fix(Fix::replace(format!("Change to `{offer}`"), name.span, *offer));
        }
        let is_scheduler = is_source || !matches!(context.layer, Layer::Paths(_));
        if let (ItemKind::Property { body, .. }, true) =
            (&self.tree.items[self.current.item].kind, is_scheduler && self.is_in_current_item(name.span))
        {
            let binder = format!("forall {}. ", name.text);
            error = error.with_fix(Fix::replace(
                format!("Add `{}`", binder.trim_end()),
                Span::new(body.span.start, body.span.start),
                binder,
            ));
        }
        let is_earlier = |occurrence: &&super::Occurrence| {
            occurrence.is_declaration
                && matches!(occurrence.referent, Referent::Variable { .. })
                && self.text(occurrence.span) == name.text
        };
        let in_item = self
            .occurrences
            .iter()
            .rev()
            .take(1_000)
            .filter(|occurrence| self.item_at(occurrence.span.start) == self.item_at(name.span.start));
        if let Some(earlier) = { in_item }.find(is_earlier) {
            error = error.with_label(self.file.place(earlier.span), "this binder's scope has ended by then");
        }
        let hint = match (&offers[..], is_scheduler) {
            ([], _) if matches!(context.layer, Layer::Plain("a label")) => {
                "a label has no index; it takes one where it is used".to_owned()
            }
            ([], true) => format!("bind it further out with `forall {0}.` or `exists {0}.`", name.text),
            ([], false) => format!("bind it with `forall {} : s.`", name.text),
            _ => format!("in scope here: `{}`", offers.join("`, `")),
        };
        let code_of_first = self.current.causes.insert((Code::UnboundVariable, Cause::Name(name.text.clone())));
        if code_of_first {
            self.report(error.with_hint(hint))
        } else {
            self.fail()
        };
    }

    /// Reports the term about a state at `span`.
    pub fn missing_index(&mut self, span: Span, context: Context) -> Term {
        let text = self.text(span);
        if let (Index::Forbidden, Layer::Plain(what)) = (context.index, context.layer) {
            let message = format!("{what} cannot depend on a state, as `{text}` does");
            return self.report_once(Cause::Item, self.diagnostic(Code::TypeMismatch, span, message));
        }
        let error =
            self.diagnostic(Code::MissingIndex, span, format!("`{text}` has no index to say whose state it is"));
        let group = context.group.filter(|group| group.span.start <= span.start && span.end <= group.span.end);
        let cause = Cause::Place(group.map_or(span, |group| group.span));
        if let Some(fix) = self.subscript_fix(span, context).filter(|_| !self.model.is_sound) {
            let hint = format!("an index stands in brackets: `{}`", fix.edits[0].replacement);
            return self.report_once(cause, error.with_hint(hint).with_fix(fix));
        }
        if self.current.causes.contains(&(Code::MissingIndex, Cause::Place(group.map_or(span, |group| group.span)))) {
            return self.fail();
        }
        let is_plain = |group: &&Expr| {
            let is_simple = |kind| !matches!(kind, TokenKind::OpenBracket | TokenKind::Probability | TokenKind::Dot);
            let is_timeless = |kind| {
                !matches!(
                    kind,
                    TokenKind::Next
                        | TokenKind::Eventually
                        | TokenKind::Always
                        | TokenKind::Until
                        | TokenKind::WeakUntil
                        | TokenKind::Release
                )
            };
            matches!(group.kind, ExprKind::Parenthesized(_))
                && self.tokens(group.span).iter().all(|token| is_simple(token.kind) && is_timeless(token.kind))
        };
        let target = group.filter(is_plain).map_or(span, |group| group.span);
        let offers = self.offers(context, None);
        let is_inside = matches!(context.layer, Layer::Probability(_) | Layer::Paths(_));
        let example = offers.first().copied().unwrap_or("s");
        let mut error = error.with_hint(match context.layer {
            Layer::Schedulers => {
                format!("a state belongs to a run: write `P({text}[{example}])`, or `forall p : {example}. {text}[p]`")
            }
            _ if target == span => format!("write `{text}[{example}]`"),
            _ => format!("write `{text}[{example}]`, or `(…)[{example}]` for all of the parentheses"),
        });
        let is_certain = offers.len() == 1
            && is_inside
            && self.model.is_sound
            && self.current.site.is_none()
            && context.scope.locals().all(|local| local.is_run());
        for offer in offers.iter().filter(|_| !matches!(context.layer, Layer::Schedulers)) {
            let edits = vec![Edit { span: Span::new(target.end, target.end), replacement: format!("[{offer}]") }];
            error = error.with_fix(Fix { title: format!("Add the index `[{offer}]`"), edits, safe: is_certain });
        }
        self.report_once(cause, error)
    }

    pub fn scheduler_outside_probability(&mut self, span: Span, source: &Source, variable: Span, context: Context) {
        let name = self.text(variable);
        let message = format!("the scheduler `{name}` has many runs, so it can be an index only inside `P`");
        let mut error = self.diagnostic(Code::SchedulerOutsideProbability, span, message);
        let offers = if matches!(context.layer, Layer::Paths(_)) { self.offers(context, None) } else { Vec::new() };
        let written = if variable == source.variable.span { source.span() } else { variable };
        for offer in &offers {
            error = error.with_fix(Fix::replace(format!("Change to `{offer}`"), written, *offer));
        }
        let hint = match offers.first() {
            Some(path) => format!("under a path quantifier, the index is a path variable such as `{path}`"),
            None => format!("put it in `P(…)`, or pick a path with `forall p : {name}.` and write `[p]`"),
        };
        let cause = if offers.is_empty() { Cause::Item } else { Cause::Place(span) };
        self.report_once(cause, error.with_hint(hint));
    }

    /// Reports `what`, at `span`, inside the path quantifier `outer`.
    pub fn under_path(&mut self, code: Code, what: &str, span: Span, outer: &Expr) -> Term {
        let ExprKind::Binder(binder) = &outer.kind else { return self.fail() };
        let error = (self.diagnostic(code, span, format!("{what} cannot stand inside a path quantifier")))
            .with_label(self.file.place(binder.head), "this quantifier reaches as far right as it can");
        let error = match end_before(&binder.body, self.site_within(span, outer.span)) {
            Some(end) => {
                error.with_hint("end the path quantifier with parentheses: `(forall p : s. …) -> …`").with_fix(
                    Fix::surround("Put the path quantifier in parentheses", Span::new(outer.span.start, end), "(", ")"),
                )
            }
            None if code == Code::SchedulerUnderPath => {
                error.with_hint("bind all schedulers first: `forall s, t. forall p : s, q : t. …`")
            }
            None => error.with_hint("move it out of the path quantifier, or end that with parentheses"),
        };
        if self.current.causes.insert((Code::ProbabilityUnderPath, Cause::Place(outer.span))) {
            self.report(error)
        } else {
            self.fail()
        }
    }

    fn site_within(&self, span: Span, outer: Span) -> Span {
        if outer.touches(span.start) { span } else { self.site_of(span) }
    }
}

/// Where the formula ends that stands before the connective whose later operand contains `offender`.
fn end_before(mut body: &Expr, offender: Span) -> Option<usize> {
    loop {
        body = match &body.kind {
            ExprKind::Binder(inner) if inner.body.span.start <= offender.start => &inner.body,
            ExprKind::Chain(first, rest) if rest[0].0.kind.level() <= crate::syntax::Level::And => {
                match rest.iter().position(|(_, operand)| operand.span.touches(offender.start)) {
                    Some(0) => return Some(first.span.end),
                    Some(at) => return Some(rest[at - 1].1.span.end),
                    None => first,
                }
            }
            _ => return None,
        };
    }
}

enum Advice {
    None,
    Hint(String),
    Rewrite(String, Fix),
    Meant(String),
}

impl Advice {
    fn nearest<'n>(name: &str, candidates: impl Iterator<Item = &'n str>) -> Self {
        nearest(name, candidates).map_or(Advice::None, |meant| Advice::Meant(meant.to_owned()))
    }
}
